name: migration
label: migration
description: 11 forecast errors of net migration in 200 countries (United Nations, 2012)
_target_: covlab.pipelines.data.datasets.forecast_errors
params: {dataset: migration}
