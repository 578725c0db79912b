"""Repeated responses with given margins, joined by a second-order Markov chain."""
