"""One test: p-values, bounds, effects and results."""
