"""A forecaster of format 2 cleans doubtful cases as the release that wrote it did."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm

MODEL = Path(__file__).parent / "version2/events.prelm"
SEASON = 11  # the model's
# For each kind of event, the sum of the forecasts that the release gave.
EXPECTED = {
    "last spike": 1585.1677,
    "open jump": 1573.4837,
    "pattern": 1462.7744,
    "ramp": 1618.5471,
    "spell": 1523.646,
    "spike": 1521.0976,
    "step": 1620.5014,
}


def forecast_totals(model):
    steps, parts = np.arange(133), []
    events = {
        "spike": steps == 126,
        "last spike": steps == 129,
        "spell": (steps > 112) & (steps < 124),
        "open jump": steps > 124,
        "step": steps > 115,
        "ramp": np.clip((steps - 105) / 5, 0, 1),
        "pattern": (steps > 92) * (5 - steps % SEASON) / 5,
    }
    times = pd.date_range("2024-06-01", periods=len(steps), tz="Europe/Berlin")
    for kind, event in events.items():
        for size in (-40, -15, 4, 8, 12, 20, 45):
            y = 50 + 3 * (steps % SEASON) + np.cos(steps**2 + size) + size * event
            parts.append(pd.DataFrame({"t": times, "y": y, "open": True, "size": 1, "kind": kind}))
    frame = pd.concat(part.assign(id=10 + number) for number, part in enumerate(parts))
    past = frame["t"] < times[130]
    result = model.predict(frame[past], frame[~past].drop(columns="y"))
    return result["forecast"].groupby(frame["kind"][~past].to_numpy()).sum().to_dict()


@pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")
def test_doubtful_events_are_forecast_as_they_were_also_when_saved_again(tmp_path):
    prelm.load(MODEL).save(tmp_path / "m")
    for path in (MODEL, tmp_path / "m"):
        totals = forecast_totals(prelm.load(path, backend="reference"))
        assert totals == pytest.approx(EXPECTED, abs=1e-3)
