name: decay
label: decay
description: precision exp(-2|i - j|); half of its zeros are known
_target_: covlab.pipelines.data.dense_models.decay
