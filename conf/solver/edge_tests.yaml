name: edge_tests
description: "a test of each edge, at a false discovery rate; it takes no grid"
_target_: covlab.pipelines.tasks.edge_tests.edge_tests
