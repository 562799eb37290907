name: hard_threshold
