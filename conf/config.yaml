# pipelines/config/schema.py describes every key.
defaults:
  - covlab_schema
  - _self_
  - selection: none
  - scale: desk
  - cluster: local
  - experiment@_global_: quickstart  # So that a file needs no `# @package _global_` at its top.
  - data: null
  - solver: null

# The time limit of an experiment that sets none. It is not in the scales' own files, since what
# those set replaces an experiment's value when the command line chooses them.
scale:
  max_seconds: ${time_limit:${scale.name}}
