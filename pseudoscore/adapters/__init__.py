"""Fitted statsmodels results as analyses, with one file for each family of models."""
