"""`covlab fit`: from a user's table to the files that describe its network."""
