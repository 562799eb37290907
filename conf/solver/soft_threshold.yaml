name: soft_threshold
