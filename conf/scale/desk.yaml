# The paper's dimensions with fewer replicates: minutes on two cores.
name: desk
max_seconds: 120
