"""Keeps the table of runs on disk as they end, and finds the finished ones in an earlier table."""

import itertools
import json
from collections.abc import Callable
from pathlib import Path

import attrs
import pandas as pd

from .._base.atomic import atomic_write
from .._base.errors import InputError
from .runs import Results, Study

_TIME_FORMAT = ".9f"  # the clock counts nanoseconds, and any format of the table keeps them


@attrs.frozen
class RunsFile:
    """The file that holds a study's table.

    A run is recognised by its id. Where the table has no column for that, a second file lists each
    id with the run's `fit_seconds`, which ties it to that very row.
    """

    path: Path
    write: Callable[[pd.DataFrame, Path], None]  # replaces a file atomically

    @property
    def _ids_path(self) -> Path:
        return self.path.with_name(f".{self.path.name}.ids")

    def save(self, study: Study, results: Results) -> None:
        """Replace the file with the table of the runs that have ended."""
        table = study.tabulate(results)
        if not study.shows_ids:  # first, so that a kill leaves no row without its id
            ids = dict(zip(table["run"], table["fit_seconds"].fillna(0)))
            with atomic_write(self._ids_path) as stream:
                stream.write(json.dumps(ids).encode())
        self.write(study.for_output(table), self.path)

    def take_over(self, study: Study) -> tuple[Results, str]:
        """Return the study's runs that the file holds as finished, and a note on them.

        If it also holds finished runs that are not the study's, a copy of it is kept.
        """
        if not (self.path.exists() and self.path.stat().st_size):
            return {}, ""
        table = self._read()
        succeeded = table[table["status"] == "ok"]
        planned = {run.id for run in study.runs}
        columns = [*study.result_columns, "status"]
        is_planned = succeeded["run"].isin(planned) & (set(columns) <= set(table))
        results = {
            row["run"]: {name: row[name] for name in columns}
            for row in succeeded[is_planned].to_dict("records")
        }
        note = f"{len(results):,} of {len(planned):,} runs are finished in {self.path}."
        if others := int((~is_planned).sum()):
            note += (
                f" {others:,} other rows are left out, as their data, cell or settings are not this"
                f" config's. The earlier table is kept as {self._keep_copy()}."
            )
        return results, note

    def _read(self) -> pd.DataFrame:
        """Return the table in the file, with each row's id as `run`, where that is known."""
        suffix = self.path.suffix.lower()
        try:
            if suffix in (".parquet", ".pq"):
                table = pd.read_parquet(self.path)
            elif suffix == ".xlsx":
                table = pd.read_excel(self.path, engine="calamine")
            else:
                table = pd.read_csv(self.path, float_precision="round_trip")
            missing = {"architecture", "fit_seconds", "status"} - set(table)
            if missing:
                raise ValueError(f"it has no column {min(missing)!r}")
            if "run" not in table:
                table["run"] = self._look_up_ids(table["fit_seconds"])
        except Exception as error:  # each format's library has errors of its own
            raise InputError(
                f"cannot resume from {self.path}: {str(error).strip().rstrip('.')}. "
                "Choose another --output, or leave out --resume to replace it."
            ) from error
        return table

    def _look_up_ids(self, times: pd.Series) -> list[str | None]:
        """Return the id that the second file has for each time, or None."""
        if not self._ids_path.exists():
            raise ValueError(f"{self._ids_path.name}, which identifies its runs, is missing")
        recorded = json.loads(self._ids_path.read_bytes())
        ids = pd.Series(list(recorded), [format(each, _TIME_FORMAT) for each in recorded.values()])
        unambiguous = ids[~ids.index.duplicated(keep=False)].to_dict()
        return [unambiguous.get(format(each, _TIME_FORMAT)) for each in times]

    def _keep_copy(self) -> Path:
        """Copy the file to a free name beside it, and return that name."""
        names = (self.path.with_stem(f"{self.path.stem}.old{n}") for n in itertools.count(1))
        copy = next(name for name in names if not name.exists())
        with atomic_write(copy) as stream:
            stream.write(self.path.read_bytes())
        return copy
