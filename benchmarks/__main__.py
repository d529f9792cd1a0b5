"""`python -m benchmarks [DATA]` writes docs/performance.md and docs/paper.md."""

import sys
import time
from pathlib import Path

from . import backpropagation, forecast_speed, kernels, paper, races, searches, series, sparse
from .datasets import paper_sets
from .pages import hardware, publish

if __name__ == "__main__":
    start, folder = time.monotonic(), Path(sys.argv[1]) if sys.argv[1:] else None
    sets = paper_sets(folder)
    forecast_speed.run(folder)
    kernels.run()
    series.run()
    sparse.run()
    races.run(sets, folder)
    searches.run(sets["energy"])
    backpropagation.run(sets)
    paper.run(sets)
    minutes = (time.monotonic() - start) / 60
    measured = hardware("torch", "jax", "reservoirpy", "lightgbm", "mlforecast")
    publish("performance.md", "hardware", f"{measured} The run took {minutes:.0f} minutes.")
