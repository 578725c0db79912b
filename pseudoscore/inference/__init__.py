"""From a fit to tests and limits: variances, reference distributions and methods."""
