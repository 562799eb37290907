"""A folder for each objective, with its `problem.py` and a file for each method."""
