"""The records of runs: writing them, listing them, and moving them between folders."""
