"""The migration of a format-2 record to format 3. docs/model-files.md names the records."""

from typing import Any

import numpy as np

from ..storage.records import TAG, Record

_OLD_STEP_REGRESSORS, _NEW_STEP_REGRESSORS = 5, 4  # of the spread; the descriptors follow them
_WORKING_DAY_COLUMNS = 7  # that format 3 has after those of the holidays


def migrate(content: Record) -> Record:
    """Return the top-level record of a format-2 file as format 3 has it."""
    if content["kind"] != "Forecaster":
        return content
    fitted = content["fitted"]
    targets = [_with_calendars(_target(target)) for target in fitted["targets"]]
    if (names := fitted.get("open_holidays")) is not None:
        fitted = fitted | {"open_holidays": _holidays(fitted["options"]["holidays"], names)}
    return content | {"fitted": fitted | {"targets": targets}}


def _with_calendars(old: Any) -> Any:
    """Return any part of a target's record, with all holidays in it as format 3 has them."""
    if isinstance(old, list):
        return list(map(_with_calendars, old))
    if not isinstance(old, dict):
        return old
    new = {key: _with_calendars(value) for key, value in old.items()}
    if holidays := old.get("holidays"):
        new["holidays"] = _holidays(holidays["place"], holidays["names"])
    if old.get("holiday_slopes") is not None:
        new["holiday_slopes"] = np.pad(old["holiday_slopes"], (0, _WORKING_DAY_COLUMNS))
    return new


def _holidays(place: str, names: list[str]) -> Record:
    return {"names": names, "calendar": {TAG: "named calendar", "place": place, "names": names}}


def _target(old: Record) -> Record:
    mending = old.get("mending") and old["mending"] | {TAG: "format 2 cleaner"}
    return old | {"mending": mending, "ensembles": list(map(_ensemble, old["ensembles"]))}


def _ensemble(old: Record) -> Record:
    reversion = old.get("reversion") and old["reversion"] | {TAG: "reversion"}
    return old | {"reversion": reversion, "distribution": _distribution(old["distribution"])}


def _distribution(old: Record) -> Record:
    """Return the distribution with a coefficient of 0 for each of the spread's new regressors."""
    if "spread" not in old:
        return old
    places = [_OLD_STEP_REGRESSORS] * _NEW_STEP_REGRESSORS
    coefficients = np.insert(old["spread"]["coefficients"], places, 0)
    return old | {"spread": old["spread"] | {"coefficients": coefficients}}
