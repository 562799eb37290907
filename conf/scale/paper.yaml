# The paper's dimensions and replicates, with no time limit.
name: paper
