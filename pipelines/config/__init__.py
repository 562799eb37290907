"""From command-line overrides to a checked description of an experiment."""
