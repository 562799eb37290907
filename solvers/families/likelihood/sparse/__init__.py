"""The graphical lasso of a large component whose fitted covariance is sparse too."""
