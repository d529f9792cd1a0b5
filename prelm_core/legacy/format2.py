"""The migration of a format-2 record to format 3. docs/model-files.md names the records."""

import numpy as np

from ..storage.records import TAG, Record

_OLD_STEP_REGRESSORS, _NEW_STEP_REGRESSORS = 5, 4  # of the spread; the descriptors follow them


def migrate(content: Record) -> Record:
    """Return the top-level record of a format-2 file as format 3 has it."""
    if content["kind"] != "Forecaster":
        return content
    targets = [_target(target) for target in content["fitted"]["targets"]]
    return content | {"fitted": content["fitted"] | {"targets": targets}}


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
