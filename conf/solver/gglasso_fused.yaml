name: gglasso_fused
description: "fused: GGLasso's ADMM"
method: fused
_target_: covlab.pipelines.peers.python.gglasso_joint
requires: ["python:gglasso"]
options: {similarity: 0.5, fuse_diagonal: false}
