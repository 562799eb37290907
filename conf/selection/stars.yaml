# The densest estimate that is stable over subsamples.
name: stars
