"""Batched linear algebra, derivatives, quadrature and roots, with no statistics in them."""
