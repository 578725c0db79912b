"""One model's mathematics a file, stable far into its tails. None of them knows a solver."""
