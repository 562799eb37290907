name: sklearn
description: "likelihood: scikit-learn's graphical_lasso"
method: glasso
_target_: covlab.pipelines.peers.python.scikit_learn
requires: ["python:sklearn"]
