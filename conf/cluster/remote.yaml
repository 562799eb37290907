# A running `dask scheduler`, at cluster.address.
name: remote
