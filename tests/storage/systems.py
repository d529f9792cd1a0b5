"""The system model whose file is kept for each format from 2 on, and what is asked of it.

`python tests/storage/systems.py FOLDER`, run once on the release that brings a format, wrote it.
"""

import json
import sys
from pathlib import Path

import numpy as np

import prelm_core as prelm

U = np.sign(np.sin(np.arange(400) ** 2 * 0.003)) * np.sin(np.arange(400) ** 2 * 0.37 + 1) ** 2
Y = np.cumsum(np.tanh(2 * np.roll(U, 12)))


def results(model):
    return model.simulate(U[:40], Y[:15]).tolist()


if __name__ == "__main__":
    path = Path(sys.argv[1]) / "SystemModel.prelm"
    model = prelm.SystemModel(architecture="gru", window=3, hidden=6, ridge=1e-6, trials=20)
    model.fit(U, Y).save(path)
    expected = results(prelm.load(path, backend="reference"))
    path.with_suffix(".json").write_text(json.dumps(expected) + "\n")
