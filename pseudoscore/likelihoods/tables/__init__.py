"""Functions of the cell probabilities that a table model constrains, with their derivatives."""
