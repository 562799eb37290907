name: proxdist
