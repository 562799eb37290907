name: r_huge_stars
description: "a graph alone: R's huge, by neighbourhoods and StARS; it takes no grid"
_target_: covlab.pipelines.peers.r.huge_stars
requires: ["R:huge"]
