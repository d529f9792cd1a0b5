"""Running a config: one model for each architecture, backend, seed and swept option."""

import itertools

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.progress import track
from . import classes, windows
from .config import Config


def run_config(config: Config) -> tuple[pd.DataFrame, list[str]]:
    """Also the columns of results. A run that fails has none, and its reason under `status`."""
    task = classes if config.data.label else windows
    run, rows = task.prepared(config.data), []
    runs = list(
        itertools.product(config.models, config.architectures, config.backends, config.seeds)
    )
    for model, (cell_label, cell), (backend_label, backend), seed in track(runs, len(runs), "runs"):
        row = {"architecture": cell_label, "backend": backend_label, "seed": seed}
        row |= {name: getattr(model, name) for name in config.swept}
        try:
            results, status = run(model, cell, backend, seed), "ok"
        except Exception as error:  # a plugin's failure must not lose the other runs
            results = [np.nan] * len(task.RESULTS)
            status = f"failed: {error if isinstance(error, InputError) else repr(error)}"
        rows.append({**row, **dict(zip(task.RESULTS, results)), "status": status})
    return pd.DataFrame(rows), task.RESULTS
