"""The fused and the group graphical lasso, for several classes of samples."""
