"""Machine curves, prediction, fitting and plant hydraulics: pure functions."""
