import contextlib
import runpy
from pathlib import Path

import pandas as pd

SCRIPT = Path(__file__).parents[1] / "examples" / "write_sample.py"


def write_small_sample(folder):
    """The manual's sample with a few cars of each kind, so that its bids take a moment."""
    with contextlib.chdir(folder):
        runpy.run_path(str(SCRIPT), run_name="__main__")
    sessions = pd.read_csv(folder / "sessions.csv")
    few = sessions[sessions.vehicle_id.str.endswith(("-01", "-02"))]
    few.to_csv(folder / "sessions.csv", index=False)
