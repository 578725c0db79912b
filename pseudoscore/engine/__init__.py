"""Problems, statistics and their inversion, on arrays alone.

Every array has a leading batch axis, so that all end points of one fit, or thousands of data
sets, cost one sequence of NumPy calls. A dataset that overflows turns into NaN and is reported
through its status, so the entry points switch NumPy's floating-point warnings off.
"""
