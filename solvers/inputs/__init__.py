"""From samples to the covariance that a solver is given."""
