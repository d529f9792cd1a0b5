"""The RecurrentELM whose format-2 file is kept, with a first stage, pools and named columns.

The release `4f2cfcf` wrote the file and its results, with `fitted()` and `results`.
"""

import numpy as np
import pandas as pd

import prelm_core as prelm

WAVE = np.sin(np.arange(90) * 0.9) + 0.3 * np.cos(np.arange(90) ** 2)
WINDOWS = np.lib.stride_tricks.sliding_window_view(WAVE[:-2], 5)
X = pd.DataFrame(WINDOWS, columns=list("abcde"))
Y = np.column_stack([WAVE[5:-1], WAVE[6:]])


def fitted():
    cell = prelm.architecture("narmax", error_lags=2)
    model = prelm.RecurrentELM(
        cell, "reference", hidden=3, layers=2, forgetting=0.99, pooling=("last", "share")
    )
    return model.fit(X[:60], Y[:60])


def results(model):
    """Return its predictions and states, and its predictions after learning from more rows."""
    before = [model.predict(X[-3:]), model.states([WAVE[:4]])]
    after = model.partial_fit(X[60:80], Y[60:80]).predict(X[-3:])
    return np.concatenate([np.ravel(each) for each in (*before, after)]).tolist()
