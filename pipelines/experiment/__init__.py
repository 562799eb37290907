"""`covlab run`: plan an experiment's tasks, complete them, and track the results."""
