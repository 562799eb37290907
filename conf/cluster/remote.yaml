# A running `dask scheduler`, at cluster.address or in cluster.scheduler_file.
name: remote
