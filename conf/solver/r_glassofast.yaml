name: r_glassofast
description: "likelihood: R's glassoFast"
method: glasso
_target_: covlab.pipelines.peers.r.glasso_fast
requires: ["R:glassoFast"]
