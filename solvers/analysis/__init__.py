"""From prepared data to its networks, for the estimators, the command and experiments alike."""
