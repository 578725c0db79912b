"""Data sets drawn from a fit, as batches for the engine."""
