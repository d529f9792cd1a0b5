"""The classifier whose file is kept for each format from 2 on, and what is asked of it.

`python tests/storage/classes.py FOLDER`, run once on the release that brings a format, wrote it.
"""

import json
import sys
from pathlib import Path

import numpy as np

import prelm_core as prelm

SERIES = np.sin(np.arange(20 * 90) ** 2 * 0.37).reshape(20, 90)
LABELS = np.where(SERIES[:, :45].mean(axis=1) < SERIES[:, 45:].mean(axis=1), "rises", "falls")


def results(model):
    """As saved, and after learning more."""
    before = model.decision_function(SERIES[16:])
    return [
        *before,
        *model.partial_fit(SERIES[12:16], LABELS[12:16]).decision_function(SERIES[16:]),
    ]


if __name__ == "__main__":
    path = Path(sys.argv[1]) / "Classifier.prelm"
    model = prelm.Classifier(hidden=12, class_weight={"falls": 2}, dtype="float64")
    model.fit(SERIES[:12], LABELS[:12]).save(path)
    expected = results(prelm.load(path, backend="reference"))
    path.with_suffix(".json").write_text(json.dumps(expected) + "\n")
