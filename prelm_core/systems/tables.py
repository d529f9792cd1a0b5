"""Reads the records of `prelm simulate` from a file, and reports its runs as text and a table."""

from collections.abc import Hashable

import attrs
import numpy as np
import pandas as pd

from .._base.errors import InputError, listing
from ..panel.ragged import Ragged
from ..reading.finding.sources import read_table
from ..reading.reader import read_panel
from ..reading.schema import Schema
from ..reading.table import Table
from .model import SystemModel


@attrs.frozen(eq=False)
class SimulatedRecord:
    """The free run of one record, beside its measured outputs."""

    id: Hashable  # None where the file has one record
    known: int  # so many first outputs were given
    simulated: np.ndarray  # (T, outputs)
    measured: np.ndarray  # (T, outputs), NaN where there is no measurement


@attrs.frozen(eq=False)
class MeasuredTable:
    """The records of a file."""

    targets: tuple[str, ...]  # the names of the outputs
    ids: pd.Index  # of the records
    rows: Ragged  # the outputs, then the inputs

    @classmethod
    def read(
        cls, source: str | Table, schema: Schema, id_is_optional: bool = False
    ) -> "MeasuredTable":
        """Read the schema's columns. If the id is optional, a file without it is one record."""
        table = read_table(source, schema)
        if id_is_optional and not any(map(table.find, schema.id)):
            schema = attrs.evolve(schema, id=())
        panel, schema = read_panel(table, schema)
        if schema.categories:
            raise InputError(
                f"a system's inputs must be numbers, and {listing(schema.categories)} holds text."
            )
        return cls(schema.targets, panel.ids, panel.rows)

    def split(self, share: float) -> tuple["MeasuredTable", "MeasuredTable"]:
        """Return the first `share` of each record, and the rest."""
        if not 0 < share < 1:
            raise InputError(f"--train must be a share between 0 and 1, not {share}.")
        lengths = self.rows.lengths
        cuts = (share * lengths).astype(int)
        first, rest = self.rows.cut(0, cuts), self.rows.cut(cuts, lengths)
        return attrs.evolve(self, rows=first), attrs.evolve(self, rows=rest)

    def fit(self, system: SystemModel) -> None:
        """Fit the model to all records."""
        y, u = np.hsplit(self.rows.values, [len(self.targets)])
        id = self.ids[self.rows.series_of_row] if len(self.ids) > 1 else None
        system.fit(u if u.shape[1] else None, y, id)

    def simulate(self, system: SystemModel, most_known: int) -> list[SimulatedRecord]:
        """Run each record free from its first outputs, which are at most half of it."""
        runs = []
        for number, id in enumerate(self.ids):
            y, u = np.hsplit(self.rows[number], [len(self.targets)])
            is_missing = np.isnan(y).any(axis=1)
            first_gap = int(np.append(is_missing, True).argmax())
            known = min(most_known, first_gap, max(1, len(y) // 2))
            if not known:
                where = "" if id is None else f" of record {id!r}"
                raise InputError(
                    f"a free run starts from known outputs, and the first row{where} has no "
                    f"{listing(self.targets)}."
                )
            run = system.simulate(u if u.shape[1] else len(y), y[:known])
            runs.append(SimulatedRecord(id, known, run.reshape(y.shape), y))
        return runs

    def extrapolate(self, system: SystemModel, steps: int) -> list[SimulatedRecord]:
        """Continue each record of a system with no input for so many steps after its end."""
        runs = []
        for number, id in enumerate(self.ids):
            y = self.rows[number]
            measured = np.pad(y, ((0, steps), (0, 0)), constant_values=np.nan)
            run = system.simulate(len(measured), y).reshape(measured.shape)
            runs.append(SimulatedRecord(id, len(y), run, measured))
        return runs


def describe_errors(runs: list[SimulatedRecord], names: list[str]) -> list[str]:
    """Return a line with the RMSE of each output that was measured during the free runs."""
    residuals = np.vstack([(each.simulated - each.measured)[each.known :] for each in runs])
    start = (
        f"{runs[0].known} known ones" if len(runs) == 1 else f"the starts of {len(runs)} records"
    )
    return [
        f"free-run RMSE of {name}: {np.sqrt(np.nanmean(column**2)):.4g}, over {count:,} steps "
        f"after {start}."
        for name, column in zip(names, residuals.T)
        if (count := np.count_nonzero(~np.isnan(column)))
    ]


def tabulate_runs(runs: list[SimulatedRecord], names: list[str], id_name: str) -> pd.DataFrame:
    """Return a long table of the runs, with a row for each output and step."""
    simulated = Ragged.of([each.simulated for each in runs])
    frame = pd.DataFrame(
        {
            "target": np.repeat(names, len(simulated.values)),
            "time": np.tile(simulated.steps, len(names)),
            "simulated": simulated.values.T.ravel(),
            "actual": np.vstack([each.measured for each in runs]).T.ravel(),
        }
    )
    if runs[0].id is not None:
        ids = np.array([each.id for each in runs], object)[simulated.series_of_row]
        frame.insert(0, id_name, np.tile(ids, len(names)), allow_duplicates=True)
    return frame
