name: xu_lange
label: 2% random, the authors' draw
description: The draws of random_covariance behind Xu and Lange's Tables 1-3, for p = 20, 30, 50, 100 and 200
_target_: covlab.pipelines.data.dense_models.xu_lange_covariance
