import os

import matplotlib
import pytest
from matplotlib import pyplot

matplotlib.use("Agg")
# The tests run in two workers, which inherit this and so keep to one thread each.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")
