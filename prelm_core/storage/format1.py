"""The migration from format 1 to format 2, on the JSON."""

from typing import Any

import numpy as np

from ..panel.ragged import offsets_of
from .archive import Arrays
from .conversion import TAG

Json = dict[str, Any]

_SAME_IN_A_DESIGN = [
    "reach", "window", "steps", "bins", "harmonics", "input_lags", "inputs_ahead",
    "recurrent_inputs", "direct_gain",
]  # fmt: skip


def migrated(content: Json, arrays: Arrays) -> Json:
    if content["kind"] == "Forecaster":
        return content | {"fitted": _forecaster(content["fitted"], arrays)}
    if content["kind"] == "SystemModel":
        return content | {"fitted": _committee(content["fitted"])}
    return content


def _committee(old: Json) -> Json:
    members = [
        {TAG: "window predictor", "features": each["engines"]}
        | {key: each[key] for key in ("ridge", "coefficients", "error")}
        for each in old["predictors"]
    ]
    return {key: old[key] for key in ("inputs", "outputs", "limits", "flat")} | {"members": members}


def _forecaster(old: Json, arrays: Arrays) -> Json:
    return {
        "options": old["options"],
        "columns": old["schema"],
        "clock": old["clock"],
        "targets": [_target(plan, old["options"]["scale"]) for plan in old["plans"]],
        "series": _series(list(old["known"].values()), old["clock"], arrays),
    }


def _target(plan: Json, scale: bool) -> Json:
    return plan | {"ensembles": [_ensemble(each, scale) for each in plan["ensembles"]]}


def _ensemble(old: Json, scale: bool) -> Json:
    reach = old["members"][0]["view"]["reach"]
    return {
        "members": [_member(each, scale) for each in old["members"]],
        "weights": old["weights"],
        "errors": old["errors"],
        "sampling": {"reach": reach, "warm_up": old["warm_up"], "stride": old["stride"]},
        "smoothing": None,
        "distribution": {TAG: "conformal bands", **old["intervals"]},
    }


def _member(old: Json, scale: bool) -> Json:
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


def _series(known: list[Json], clock: Json, arrays: Arrays) -> Json:
    """Format 1 had a record for each series, with a clock of its own."""
    recent = [each["recent"] for each in known]
    values, observed = (
        [arrays.get(each[key]) for each in recent] for key in ("values", "observed")
    )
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
    return {"panel": panel, "stats": [_stats(traits, arrays) for traits in by_target]}


def _stats(traits: tuple[Json | None, ...], arrays: Arrays) -> Json:
    """A series with no value of the target had none. Any other's stand in, and are never read."""
    stand_in = next(each for each in traits if each)
    rows = [each or stand_in for each in traits]
    return {
        "present": np.array([each is not None for each in traits]),
        "mean": np.array([row["mean"] for row in rows]),
        "step": np.array([row["scale"] for row in rows]),
        "input_mean": np.array([arrays.get(row["input_mean"]) for row in rows]),
        "input_deviation": np.array([arrays.get(row["input_deviation"]) for row in rows]),
        "nonnegative": np.array([row["nonnegative"] for row in rows]),
        "group": np.array([row["group"] for row in rows]),
        "sample_key": np.zeros(len(rows)),
        "static": np.empty((len(rows), 0)),
        "slopes": np.full((len(rows), 2, 1), np.nan),
    }
