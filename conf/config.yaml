# pipelines/config/schema.py describes every key.
defaults:
  - schema
  - _self_
  - selection: none
  - scale: desk
  - cluster: local
  - experiment: quickstart
  - data: null
  - solver: null
