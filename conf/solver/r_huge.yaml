name: r_huge
description: "likelihood: R's huge"
method: glasso
_target_: covlab.pipelines.peers.r.huge
requires: ["R:huge"]
