"""Conditional distributions of sufficient statistics, and the tests and limits that they give."""
