"""Users' own links, constraints and estimands: their derivatives and their checks."""
