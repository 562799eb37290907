"""A user's file as a table of numbers, or a message that says why it is not one."""
