name: gglasso_joint
description: "joint: GGLasso's ADMM"
method: joint
_target_: covlab.pipelines.peers.python.gglasso_joint
requires: ["python:gglasso"]
options: {similarity: 0.5}
