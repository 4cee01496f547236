"""Calls the R package HHG, if the machine has it."""

import functools
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

TIMED = """
suppressMessages(library(HHG))
{setup}
times <- c()
while (sum(times) < {budget}) {{
  start <- Sys.time()
  invisible(capture.output(value <- {{ {call} }}))
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}}
cat("\\n", format(c(median(times), value), digits = 17))
"""


@functools.cache
def available() -> bool:
    command = ["Rscript", "-e", "library(HHG)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def timed(call: str, setup: str = "", budget: float = 4, **vectors: Any) -> tuple[float, Any]:
    """The median time of an R expression, and its value. `vectors` become R variables."""
    with tempfile.TemporaryDirectory() as directory:
        for name, values in vectors.items():
            np.savetxt(path := Path(directory, name), np.ravel(values), "%.17g")
            setup = f'{name} <- scan("{path.as_posix()}", quiet = TRUE)\n{setup}'
        script = Path(directory, "timed.R")
        script.write_text(TIMED.format(setup=setup, call=call, budget=budget))
        output = subprocess.run(["Rscript", script], capture_output=True, text=True, check=True)
    seconds, *values = map(float, output.stdout.splitlines()[-1].split())
    return seconds, np.array(values)
