name: dtrace_admm
