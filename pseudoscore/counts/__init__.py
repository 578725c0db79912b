"""Intervals straight from counts: proportions, rates and small tables."""
