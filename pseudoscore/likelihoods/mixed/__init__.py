"""The random-intercept likelihood: its clusters, its quadrature and its response patterns."""
