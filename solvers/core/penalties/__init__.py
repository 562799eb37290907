"""Penalties, each with its value and its proximal map."""
