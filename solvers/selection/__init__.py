"""The one selection engine, behind the estimators, `covlab fit` and experiments."""
