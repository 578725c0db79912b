"""The user's frames, formulas, tables and survey designs, read and checked."""
