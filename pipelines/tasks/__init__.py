"""The units of work: factors, then grids, then fits, then scores. Each fills one store entry."""
