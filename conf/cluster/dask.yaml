# Any class of Dask cluster, named by cluster._target_, started and stopped with the run.
name: dask
timeout: 86400
