"""The search for large products between rows, which is most of the work at large p."""
