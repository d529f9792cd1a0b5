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
    resume: Annotated[
        bool, typer.Option("--resume", help="Keep the finished runs in --output, and do the rest.")
    ] = False,
    cell: Annotated[
        list[Path] | None,
        typer.Option(help="Run this Python file, so that the config can name its architectures."),
    ] = None,
) -> None:
    """Compare architectures, backends, options and seeds on a task, for error and time."""
    from ..experiments.config import read_config
    from ..experiments.contenders import load_cells
    from ..experiments.resuming import RunsFile
    from ..experiments.runs import Study

    experiment = read_config(config, load_cells(cell or []))
    inputs = [config, experiment.data.file, experiment.data.test, *(cell or [])]
    check_outputs(inputs, output, plot=plot)
    file = RunsFile(output, write_table) if output and _is_regular_file(output) else None
    if resume and not file:
        raise InputError("--resume goes on from a file of runs. Name it with --output.")

    study = Study.plan(experiment)
    finished, note = file.take_over(study) if file and resume else ({}, "")
    if note:
        say(f"note: {note}")
    for _ in study.run_remaining(finished):
        if file:
            file.save(study, finished)

    runs = study.tabulate(finished)
    if file:
        file.save(study, finished)
    elif output or not sys.stdout.isatty():
        write_table(study.for_output(runs), output)
    if sys.stdout.isatty():
        _print_summary(runs, study.key_columns, study.result_columns)
    failed = runs["status"] != "ok"
    if failed[runs["seed"].notna()].all():  # a baseline has no seed
        raise InputError(f"every run {runs['status'].iloc[0]}")
    if failed.any():
        say(f"note: {failed.sum()} of {len(runs)} runs failed; see their status.")
    for line in study.describe_best(runs):
        say(line)
    if plot:
        _plot_score_against_time(runs[~failed], study.key_columns, study.result_columns[0], plot)


def _is_regular_file(path: Path) -> bool:
    """Return whether the path is or will be a file that can be rewritten, unlike a pipe."""
    is_stream = str(path) in ("-", "/dev/stdout") or path.parent == Path("/dev/fd")
    return not is_stream and (path.is_file() or not path.exists())


def _print_summary(runs: "pd.DataFrame", keys: list[str], result_columns: list[str]) -> None:
    """Print a row for each group of runs that differ only in their seed."""
    from ..experiments.runs import format_setting

    rows = []
    for key_values, group in runs.groupby(keys, sort=False, dropna=False):
        succeeded = group[group["status"] == "ok"]
        results = [_summarize_result(succeeded[name].dropna()) for name in result_columns]
        status = min(group["status"])  # any "failed: …" sorts before "ok"
        rows.append([*map(format_setting, key_values), *results, status])
    print_table([*keys, *result_columns, "status"], rows)


def _summarize_result(values: "pd.Series") -> str:
    """Return a result's mean ± deviation over the seeds, or for `h_distance` its largest value."""
    if values.empty:
        return ""
    if values.name == "h_distance":
        return f"{values.max():.1e}"
    ddof = 1 if len(values) > 1 else 0  # so that a single run shows ± 0, not NaN
    return f"{values.mean():.4g} ± {values.std(ddof=ddof):.2g}"


def _plot_score_against_time(runs: "pd.DataFrame", keys: list[str], score: str, path: Path) -> None:
    """Draw a line through each sweep, coloured by its architecture and marked by its backend."""
    baselines, runs = runs[runs["seed"].isna()], runs[runs["seed"].notna()]
    means = (
        runs.groupby(keys, sort=False, dropna=False)[["fit_seconds", score]].mean().reset_index()
    )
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
        for label, values in baselines.groupby("architecture")[score]:
            across = axes.get_yaxis_transform()
            axes.hlines(values, 0, 1, "grey", "dashed", label=label, transform=across)
        name = "test RMSE" if score == "rmse" else score
        axes.set(xscale="log", xlabel="seconds to fit", ylabel=name, title=f"{name} against time")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(_label_minor_tick)
        figure.legend(loc="outside right upper")


def _label_minor_tick(value: float, _position: int) -> str:
    """Return the label of a minor tick on a log axis. Only those that start with 2 or 5 get one."""
    leading_digit = f"{value:e}"[0]
    return f"{value:g}" if leading_digit in "25" else ""
