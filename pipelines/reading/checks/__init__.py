"""Checks of what a table holds. Each returns a `Finding`, or None."""
