"""`python -m benchmarks [DATA]` writes the tables and figures of docs/performance.md."""

import sys
import time
from pathlib import Path

from . import backpropagation, kernels, paper, races, series
from .datasets import paper_sets
from .pages import hardware, publish

if __name__ == "__main__":
    start, sets = time.monotonic(), paper_sets(Path(sys.argv[1]) if sys.argv[1:] else None)
    kernels.run()
    series.run()
    races.run(sets, Path(sys.argv[1]) if sys.argv[1:] else None)
    backpropagation.run(sets)
    paper.run(sets)
    minutes = (time.monotonic() - start) / 60
    publish(
        "performance.md",
        "hardware",
        f"{hardware('torch', 'jax', 'reservoirpy')} The run took {minutes:.0f} minutes.",
    )
