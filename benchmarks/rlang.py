"""Time a piece of R on a frame, and bring back its numbers."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

_SCRIPT = """
suppressMessages(library({package}))
data <- read.csv("data.csv", stringsAsFactors = TRUE)
{setup}
times <- c()
while (sum(times) < 1.5) {{
  start <- Sys.time()
  value <- suppressMessages({{ {work} }})
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}}
write(format(c(min(times), t(value)), digits = 15), "out.txt")
"""


def timed_r(
    package: str, data: pd.DataFrame, setup: str, work: str
) -> tuple[float, np.ndarray] | None:
    """The least time of `work` and its value by rows; None, with a message, without the package."""
    check = ["Rscript", "-e", f"library({package})"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        print(f"Skipped a comparison: it needs R with the package {package}.", file=sys.stderr)
        return None
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "run.R").write_text(_SCRIPT.format(package=package, setup=setup, work=work))
        subprocess.run(["Rscript", "run.R"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        numbers = np.loadtxt(Path(folder, "out.txt"))
    return float(numbers[0]), numbers[1:]
