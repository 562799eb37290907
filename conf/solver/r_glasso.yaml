name: r_glasso
description: "likelihood: R's glasso"
method: glasso
_target_: covlab.pipelines.peers.r.glasso
requires: ["R:glasso"]
