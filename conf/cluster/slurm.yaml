# A Slurm job per worker, submitted and cancelled with the run.
name: slurm
timeout: 86400
