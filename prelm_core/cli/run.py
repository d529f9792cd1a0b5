"""`prelm run` runs the experiment in a config file, and reports each run's error and time."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._base.errors import InputError
from .._base.plotting import plot_label, saved_figure
from . import options
from .output import check_outputs, print_table, say, write_table

if TYPE_CHECKING:
    import pandas as pd

_BACKEND_MARKERS = "os^DvP"  # matplotlib's codes, which repeat if there are more backends
_LINE_WIDTH = 0.7


def run(
    config: Annotated[Path, typer.Argument(help="The TOML file that describes the experiment.")],
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """Compare architectures, backends and seeds on a task, for error and time."""
    from ..experiments.config import read_config
    from ..experiments.runs import run_experiment

    experiment = read_config(config)
    check_outputs([config, experiment.data.file, experiment.data.test], output, plot=plot)

    runs, result_columns = run_experiment(experiment)

    keys = ["architecture", "backend", *experiment.swept_keys]
    if output or not sys.stdout.isatty():
        write_table(runs, output)
    if sys.stdout.isatty():
        _print_summary(runs, keys, result_columns)
    failed = runs["status"] != "ok"
    if failed.all():
        raise InputError(f"every run {runs['status'].iloc[0]}")
    if failed.any():
        say(f"note: {failed.sum()} of {len(runs)} runs failed; see their status.")
    if plot:
        _plot_score_against_time(runs[~failed], keys, result_columns[0], plot)


def _print_summary(runs: "pd.DataFrame", keys: list[str], result_columns: list[str]) -> None:
    """Print a row for each group of runs that differ only in their seed."""
    rows = []
    for key_values, group in runs.groupby(keys, sort=False, dropna=False):
        results = _summarize_results(group[group["status"] == "ok"], result_columns)
        status = min(group["status"])  # any "failed: …" sorts before "ok"
        rows.append([*key_values, *results, status])
    print_table([*keys, *result_columns, "status"], rows)


def _summarize_results(runs: "pd.DataFrame", result_columns: list[str]) -> list[str]:
    """Return each result's mean ± deviation over the runs, but the largest for the last one."""
    if runs.empty:
        return [""] * len(result_columns)
    *averaged, distance = result_columns
    ddof = 1 if len(runs) > 1 else 0  # so that a single run shows ± 0, not NaN
    cells = [f"{runs[name].mean():.4g} ± {runs[name].std(ddof=ddof):.2g}" for name in averaged]
    return [*cells, f"{runs[distance].max():.1e}"]


def _plot_score_against_time(runs: "pd.DataFrame", keys: list[str], score: str, path: Path) -> None:
    """Draw a line through each sweep, coloured by its architecture and marked by its backend."""
    means = runs.groupby(keys, sort=False)[["fit_seconds", score]].mean().reset_index()
    architectures = list(means["architecture"].unique())
    backends = list(means["backend"].unique())
    sweeps = means.groupby(["architecture", "backend"], sort=False)
    with saved_figure(path) as figure:
        axes = figure.subplots()
        for (architecture, backend), sweep in sweeps:
            axes.plot(
                sweep["fit_seconds"],
                sweep[score],
                linewidth=_LINE_WIDTH,
                label=plot_label(f"{architecture} on {backend}"),
                color=f"C{architectures.index(architecture)}",
                marker=_BACKEND_MARKERS[backends.index(backend) % len(_BACKEND_MARKERS)],
            )
        name = "test RMSE" if score == "rmse" else score
        axes.set(xscale="log", xlabel="seconds to fit", ylabel=name, title=f"{name} against time")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(_label_minor_tick)
        figure.legend(loc="outside right upper")


def _label_minor_tick(value: float, _position: int) -> str:
    """Return the label of a minor tick on a log axis. Only those that start with 2 or 5 get one."""
    leading_digit = f"{value:e}"[0]
    return f"{value:g}" if leading_digit in "25" else ""
