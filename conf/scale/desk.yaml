# The paper's dimensions with fewer replicates: up to half an hour a study on two cores.
name: desk
