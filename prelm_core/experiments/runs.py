"""Runs an experiment: one model for each architecture, backend, seed and swept value."""

import functools
import hashlib
import itertools
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import attrs
import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.progress import track
from ..plugin.architecture import Architecture
from ..plugin.backend import Backend
from .classification_task import ClassificationTask
from .config import Experiment
from .contenders import Contender
from .forecast_task import ForecastTask
from .generators import MEMORY
from .sections import PROTOCOL_KEYS, DataConfig
from .sequence_task import SequenceTask
from .splits import SplitSeries
from .system_task import SystemTask
from .window_task import WindowTask

Results = dict[str, dict[str, object]]  # by the id of a run: its result columns and its status

_ID_DIGITS = 16  # hexadecimal


class ExperimentTask(Protocol):
    """Data that has been read once, on which any number of models are fitted and scored."""

    @property
    def result_columns(self) -> tuple[str, ...]:
        """The names of a run's results. The main score on the test part is first."""

    def run(
        self, config: Any, architecture: Architecture, backend: Backend, seed: int
    ) -> dict[str, float]:
        """Fit and score one model, whose `config` is the task's own kind of [model] table."""


@runtime_checkable
class BaselineTask(Protocol):
    """A task with a simple model that any cell should beat."""

    baseline_name: str

    def run_baseline(self, config: Any) -> dict[str, float]:
        """Fit and score the simple model, on the same parts as any other."""


@attrs.frozen(eq=False)
class PlannedRun:
    """A row of the results, before its work is done."""

    id: str  # a hash of all that the results depend on
    settings: dict[str, object]  # the row's first columns
    work: Callable[[], dict[str, float]]


@attrs.frozen(eq=False)
class Study:
    """The runs of an experiment, with the baselines last, and the columns of their table."""

    runs: list[PlannedRun]
    swept_columns: list[str]
    result_columns: list[str]
    # Whether the table has the column `run`. A config with no baseline, validation part, built-in
    # task or swept plugin has none, since programs rely on the columns of those tables.
    shows_ids: bool

    @classmethod
    def plan(cls, experiment: Experiment) -> "Study":
        """Read the experiment's data, and list its runs."""
        task, data = _read_task(experiment), experiment.data
        source = [experiment.kind, _identify_data(data)]
        taken = ["architecture", "backend", "seed", "status", "run", *task.result_columns]
        taken += attrs.fields_dict(type(experiment.models[0]))
        cell_columns = _name_columns(experiment.architectures, "architecture", taken)
        backend_columns = _name_columns(experiment.backends, "backend", [*taken, *cell_columns])

        runs = []
        for config, cell, backend, seed in itertools.product(
            experiment.models, experiment.architectures, experiment.backends, experiment.seeds
        ):
            settings = {"architecture": cell.label, "backend": backend.label, "seed": seed}
            settings |= _swept_settings(cell, cell_columns)
            settings |= _swept_settings(backend, backend_columns)
            settings |= {key: getattr(config, key) for key in experiment.swept_keys}
            id = _hash([source, attrs.asdict(config), cell.identity, backend.identity, seed])
            work = functools.partial(task.run, config, cell.plugin, backend.plugin, seed)
            runs.append(PlannedRun(id, settings, work))
        baselines = (
            _plan_baselines(task, experiment, source) if isinstance(task, BaselineTask) else []
        )

        option_columns = [*cell_columns.values(), *backend_columns.values()]
        return cls(
            runs=runs + baselines,
            swept_columns=option_columns + experiment.swept_keys,
            result_columns=list(task.result_columns),
            shows_ids=bool(baselines or option_columns or data.validation or data.generate),
        )

    @property
    def key_columns(self) -> list[str]:
        """The columns that name a configuration, whose runs differ only in their seed."""
        return ["architecture", "backend", *self.swept_columns]

    def run_remaining(self, results: Results) -> Iterator[str]:
        """Do each run that is not in `results`, add it there, and then yield its id.

        A run that fails has no results, and the reason as its status.
        """
        remaining = {run.id: run for run in self.runs if run.id not in results}
        for run in track(remaining.values(), len(remaining), "runs"):
            try:
                results[run.id] = {**run.work(), "status": "ok"}
            except Exception as error:  # a plugin's failure must not lose the other runs
                reason = error if isinstance(error, InputError) else repr(error)
                results[run.id] = {"status": f"failed: {reason}"}
            yield run.id

    def tabulate(self, results: Results) -> pd.DataFrame:
        """Return a row for each run in `results`, in the planned order, with its id as `run`."""
        rows = [
            run.settings | results[run.id] | {"run": run.id}
            for run in self.runs
            if run.id in results
        ]
        settings = ["architecture", "backend", "seed", *self.swept_columns]
        return pd.DataFrame(rows, columns=[*settings, *self.result_columns, "status", "run"])

    def for_output(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the table with the columns that the user gets."""
        return table if self.shows_ids else table.drop(columns="run")

    def describe_best(self, table: pd.DataFrame) -> list[str]:
        """Return lines on each architecture's best configuration and the baseline, the best first.

        The mean validation score over the seeds decides. A configuration with a failed run is out.
        """
        score = self.result_columns[0]
        validation = f"validation_{score}"
        if validation not in table:
            return []
        shown = [validation, score, *({"capacity"} & set(table))]
        groups = table.groupby(self.key_columns, sort=False, dropna=False)[shown]
        means = groups.agg(lambda values: values.mean(skipna=False)).dropna().reset_index()
        ranked = means.sort_values(validation, ascending=score != "accuracy", kind="stable")
        protocol = [key for key in self.swept_columns if key in PROTOCOL_KEYS]
        chosen = [key for key in self.swept_columns if key not in protocol]
        if table["backend"].nunique() > 1:
            chosen.insert(0, "backend")

        lines = []
        for _, rivals in ranked.groupby(protocol) if protocol else [((), ranked)]:
            rows = rivals.drop_duplicates("architecture").to_dict("records")
            for place, row in enumerate(rows):
                rank = (
                    "then" if place else f"best by {validation}{_describe_settings(row, protocol)}"
                )
                test = ", ".join(f"{name} {row[name]:.4g}" for name in shown[1:])
                lines.append(
                    f"{rank}: {row['architecture']}{_describe_settings(row, chosen)}: "
                    f"{row[validation]:.4g}; test {test}"
                )
        return lines


def format_setting(value: object) -> str:
    """Return a swept value as text, which is empty where the row has none."""
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.15g}"
    return str(value)


def _describe_settings(row: dict[str, object], keys: list[str]) -> str:
    """Return text such as " (radius=0.9, hidden=100)", or none if the row has no such values."""
    pairs = [f"{key}={text}" for key in keys if (text := format_setting(row[key]))]
    return f" ({', '.join(pairs)})" if pairs else ""


def _read_task(experiment: Experiment) -> ExperimentTask:
    """Read or generate the data, as the experiment's kind of model needs it."""
    if experiment.kind == "classify":
        return ClassificationTask.read(experiment.data)
    series = SplitSeries.read(experiment.data)
    if experiment.kind == "sequence":
        return SequenceTask(series, measures_capacity=experiment.data.generate == MEMORY)
    if experiment.kind == "system":
        return SystemTask(series)
    return ForecastTask(series) if experiment.kind == "forecast" else WindowTask(series)


def _plan_baselines(task: BaselineTask, experiment: Experiment, source: object) -> list[PlannedRun]:
    """Return one baseline for each way of scoring that the [model] table asks for."""
    swept = experiment.swept_keys
    keys = PROTOCOL_KEYS if "season" in swept else (*PROTOCOL_KEYS, "season")
    runs = {}
    for model in experiment.models:
        values = attrs.asdict(model, filter=attrs.filters.include(*keys))
        settings = {"architecture": f"baseline: {task.baseline_name}"}
        settings |= {key: value for key, value in values.items() if key in swept}
        config = type(model)(**values)
        id = _hash([source, attrs.asdict(config)])
        runs[id] = PlannedRun(id, dict(settings), functools.partial(task.run_baseline, config))
    return list(runs.values())


def _name_columns(contenders: list[Contender[Any]], kind: str, taken: list[str]) -> dict[str, str]:
    """Return the column of each swept option: its name, after `kind` if that name is taken."""
    options = [option for each in contenders for option in each.swept]
    return {option: f"{kind}.{option}" if option in taken else option for option in options}


def _swept_settings(contender: Contender[Any], columns: dict[str, str]) -> dict[str, object]:
    """Return the contender's swept values by column. Lists and tables become text."""
    return {
        columns[option]: value if isinstance(value, int | float) else str(value)
        for option, value in contender.swept.items()
    }


def _identify_data(data: DataConfig) -> dict[str, object]:
    """Return the [data] table, with a hash of each file's content in place of its path."""
    table = attrs.asdict(data)
    for key in ("file", "test"):
        if table[key]:
            path = Path(table[key])
            files = sorted(path.rglob("*")) if path.is_dir() else [path]
            table[key] = [_hash_file(file) for file in files if file.is_file()] or str(path)
    return table


def _hash_file(path: Path) -> str:
    """Return the SHA-256 of a file's content."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _hash(description: object) -> str:
    """Return an id for nested lists and dicts, whatever the order of keys. 1.0 counts as 1."""

    def parse_float(text: str) -> float:
        return int(number) if (number := float(text)).is_integer() else number

    plain = json.loads(json.dumps(description, default=repr), parse_float=parse_float)
    digest = hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()
    return f"r{digest[:_ID_DIGITS]}"  # the letter keeps a spreadsheet from reading a number
