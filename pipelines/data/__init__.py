"""Where samples come from: simulation models and public data sets."""
