name: mda133_subset
label: MDA133 subset
description: the 1400 most significant of those genes
_target_: covlab.pipelines.data.datasets.significant
params: {dataset: mda133_subset, variables: 1400}
