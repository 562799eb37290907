# Small dimensions: seconds, to see that an experiment runs.
name: smoke
