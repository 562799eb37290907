"""Checks of what a table holds. Each is a function from a `Table` to a `Finding`, or to None."""
