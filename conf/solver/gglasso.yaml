name: gglasso
description: "likelihood: GGLasso's ADMM"
method: glasso
_target_: covlab.pipelines.peers.python.gglasso
requires: ["python:gglasso"]
