"""The schema of the current format: each record, its keys, and the class that holds it in memory.

Classes and attributes may be renamed freely, by changing the right-hand sides here. A change to a
record's name or keys is a new format, which needs a migration and files under tests/storage.
docs/model-files.md says what each key means.
"""

from importlib import import_module

import attrs


@attrs.frozen
class Record:
    module: str
    holder: str
    keys: str  # separated by spaces; `key=attribute` where the two differ

    @property
    def cls(self) -> type:
        return getattr(import_module(f"prelm_core.{self.module}"), self.holder)

    @property
    def attributes(self) -> dict[str, str]:
        """By key."""
        pairs = (each.split("=") for each in self.keys.split())
        return {pair[0]: pair[-1] for pair in pairs}


SHARED = {
    "program": Record("recurrence.program", "Program", "ops updates outputs"),
    "operation": Record("recurrence.program", "Op", "kind args name lags value"),
    "shape": Record("recurrence.reservoir", "Shape", "window inputs hidden feedback"),
    "reservoir": Record("recurrence.reservoir", "Reservoir", "program shape weights"),
    "pooling": Record("recurrence.pooling", "Pooling", "pools thresholds"),
    "scaling": Record("readout.scaling", "Scaling", "mean deviation"),
    "features": Record(
        "engine.features", "WindowFeatures", "reservoir scaling direct side first_stage pooling"
    ),
    "factor": Record("readout.factor", "Factor", "triangle"),
    "rows": Record("panel.ragged", "Ragged", "values offsets"),
}

ALL = SHARED
