name: gglasso_latent
description: "latent: GGLasso's ADMM"
method: latent
_target_: covlab.pipelines.peers.python.gglasso_latent
requires: ["python:gglasso"]
options: {trace_weight: 1.0}
