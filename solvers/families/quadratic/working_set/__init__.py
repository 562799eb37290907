"""Solve a quadratic problem on a small set of entries, and scan the others for violations."""
