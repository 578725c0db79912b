"""Smooth functions of a regression's parameters, as what a verb estimates."""
