"""Choosing a tuning value."""
