"""Regression likelihoods as problems for the engine, stable far into their tails."""
