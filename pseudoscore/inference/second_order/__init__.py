"""What the modified score and r* add to the first-order statistics."""
