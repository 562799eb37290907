"""CLIME, which estimates each column of the precision matrix by a linear program."""
