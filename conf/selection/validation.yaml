# The least loss on a fresh sample from the same model.
name: validation
