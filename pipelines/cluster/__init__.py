"""Dask: start or join a cluster, check its workers, and run tasks on it."""
