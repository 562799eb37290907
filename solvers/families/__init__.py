"""The solvers, in a folder per objective. Each folder holds a `problem.py` and its methods."""
