"""Restricted maximum likelihood: for explicit likelihoods, and for constrained tables."""
