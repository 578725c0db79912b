"""The search for the null value at which a test begins to reject."""
