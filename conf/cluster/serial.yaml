# No cluster: one task after another in this process, where a debugger can see them.
name: serial
