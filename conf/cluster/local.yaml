# Worker processes on this machine, started and stopped with the run.
name: local
