"""Experiments: config -> plan -> execute (Dask) -> store (Zarr) and track (MLflow) -> tables.

The command line and the config keys are the public interface. These modules are not.
"""
