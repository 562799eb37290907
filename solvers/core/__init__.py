"""What every family of estimators implements. Nothing here names a family."""
