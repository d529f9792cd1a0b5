"""`prelm run`"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from .._base.errors import InputError
from .._base.plotting import plot_label, saved_figure
from . import options as o
from .output import check_outputs, print_table, say, write_table


def run(
    config: Annotated[Path, typer.Argument(help="A TOML file.")],
    output: o.Output = None,
    plot: o.Plot = None,
) -> None:
    """Compare architectures, backends and seeds on a task, for error and time."""
    from ..experiments.config import read_config
    from ..experiments.runs import run_config

    checked = read_config(config)
    check_outputs([config, checked.data.file, checked.data.test], output, plot=plot)
    table, results = run_config(checked)
    keys, failed = ["architecture", "backend", *checked.swept], table["status"] != "ok"
    groups = list(table.groupby(keys, sort=False, dropna=False))
    if output or not sys.stdout.isatty():
        write_table(table, output)
    if sys.stdout.isatty():
        print_table(
            [*keys, *results, "status"], [[*key, *_summary(rows, results)] for key, rows in groups]
        )
    if failed.all():
        raise InputError(f"every run {table['status'].iloc[0]}")
    if failed.any():
        say(f"note: {failed.sum()} of {len(table)} runs failed; see their status.")
    if plot:
        _plot(table[~failed], keys, results[0], plot)


def _summary(rows: Any, results: list[str]) -> list[str]:
    good = rows[rows["status"] == "ok"]
    cells = [
        f"{good[name].mean():.4g} ± {good[name].std(ddof=len(good) > 1):.2g}"
        for name in results[:-1]
    ]
    cells.append(f"{good[results[-1]].max():.1e}")
    return [*(cells if len(good) else [""] * len(results)), min(rows["status"])]


def _plot(table: Any, keys: list[str], score: str, path: Path) -> None:
    """A colour for each architecture, a mark for each backend, and a line through a sweep."""
    means = table.groupby(keys, sort=False)[["fit_seconds", score]].mean().reset_index()
    cells, backends = list(means["architecture"].unique()), list(means["backend"].unique())
    with saved_figure(path) as figure:
        axes = figure.subplots()
        for (cell, backend), rows in means.groupby(keys[:2], sort=False):
            style = {
                "color": f"C{cells.index(cell)}",
                "marker": "os^DvP"[backends.index(backend) % 6],
            }
            axes.plot(
                rows["fit_seconds"],
                rows[score],
                linewidth=0.7,
                label=plot_label(f"{cell} on {backend}"),
                **style,
            )
        name = "test RMSE" if score == "rmse" else score
        axes.set(xscale="log", xlabel="seconds to fit", ylabel=name, title=f"{name} against time")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")
        figure.legend(loc="outside right upper")
