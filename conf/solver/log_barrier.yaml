name: log_barrier
