"""The public functions. Each reads a fit, builds a test, searches, and reports."""
