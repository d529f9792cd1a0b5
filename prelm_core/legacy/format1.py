"""The migration of a format-1 record to format 2. docs/model-files.md names the records."""

import numpy as np

from ..panel.ragged import offsets_of
from ..storage.records import TAG, Record

_SAME_IN_A_DESIGN = [
    "reach", "window", "steps", "bins", "harmonics", "input_lags", "inputs_ahead",
    "recurrent_inputs", "direct_gain",
]  # fmt: skip


def migrate(content: Record) -> Record:
    """Return the top-level record of a format-1 file as format 2 has it."""
    if content["kind"] == "Forecaster":
        return content | {"fitted": _forecaster(content["fitted"])}
    if content["kind"] == "SystemModel":
        return content | {"fitted": _committee(content["fitted"])}
    return content


def _committee(old: Record) -> Record:
    members = [
        {TAG: "window predictor", "features": each["engines"]}
        | {key: each[key] for key in ("ridge", "coefficients", "error")}
        for each in old["predictors"]
    ]
    return {key: old[key] for key in ("inputs", "outputs", "limits", "flat")} | {"members": members}


def _forecaster(old: Record) -> Record:
    return {
        "options": old["options"],
        "columns": old["schema"],
        "clock": old["clock"],
        "targets": [_target(plan, old["options"]["scale"]) for plan in old["plans"]],
        "series": _series(list(old["known"].values()), old["clock"]),
    }


def _target(plan: Record, scale: bool) -> Record:
    return plan | {"ensembles": [_ensemble(each, scale) for each in plan["ensembles"]]}


def _ensemble(old: Record, scale: bool) -> Record:
    reach = old["members"][0]["view"]["reach"]
    return {
        "members": [_member(each, scale) for each in old["members"]],
        "weights": old["weights"],
        "errors": old["errors"],
        "sampling": {"reach": reach, "warm_up": old["warm_up"], "stride": old["stride"]},
        "smoothing": None,
        "distribution": {TAG: "conformal bands", **old["intervals"]},
    }


def _member(old: Record, scale: bool) -> Record:
    view, units = old["view"], old["view"]["units"]
    centring = {
        "anchor": view["anchor"],
        "relative": False,
        "miss": units["target"],
        "window_size": units["window"],
        "level_size": units["level"],
        **{key: units[key] for key in ("typical_miss", "lowest_level", "highest_level")},
    }
    design = {
        **{key: view[key] for key in _SAME_IN_A_DESIGN},
        "preparation": {"log": view["log"], "scale": scale, "effects": view["effects"]},
        "decays": view["profiles"],
        "centring": centring,
        "sees_level": view["leveled"],
    }
    same = {key: old[key] for key in ("architecture", "drifts", "ridge", "factor", "coefficients")}
    return {TAG: "window network", **same, "design": design, "features": old["engines"]}


def _series(known: list[Record], clock: Record) -> Record:
    """Join format 1's records, one for each series with a clock of its own, into one panel."""
    recent = [each["recent"] for each in known]
    values, observed = ([each[key] for each in recent] for key in ("values", "observed"))
    panel = {
        "ids": [each["id"] for each in recent],
        "times": {
            "clock": clock,
            "shifts": np.array([each["clock"]["origin"] - clock["origin"] for each in recent]),
            "starts": np.array([each["start"] for each in recent]),
        },
        "rows": {
            "values": np.concatenate(values),
            "offsets": offsets_of(np.array(list(map(len, values)))),
        },
        "observed": np.concatenate(observed),
        "lengths": np.array([each["length"] for each in recent]),
        "static": np.empty((len(recent), 0)),
    }
    by_target = zip(*(each["traits"] for each in known))
    return {"panel": panel, "stats": [_stats(traits) for traits in by_target]}


def _stats(traits: tuple[Record | None, ...]) -> Record:
    """Join the series' statistics of one target into arrays.

    A series with no value of the target had none. Another's stand in for them, and are never read.
    """
    stand_in = next(each for each in traits if each)
    rows = [each or stand_in for each in traits]
    return {
        "present": np.array([each is not None for each in traits]),
        "mean": np.array([row["mean"] for row in rows]),
        "step": np.array([row["scale"] for row in rows]),
        "input_mean": np.array([row["input_mean"] for row in rows]),
        "input_deviation": np.array([row["input_deviation"] for row in rows]),
        "nonnegative": np.array([row["nonnegative"] for row in rows]),
        "group": np.array([row["group"] for row in rows]),
        "sample_key": np.zeros(len(rows)),
        "static": np.empty((len(rows), 0)),
        "slopes": np.full((len(rows), 2, 1), np.nan),
    }
