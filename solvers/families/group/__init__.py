"""The likelihood with a group penalty and linear constraints."""
