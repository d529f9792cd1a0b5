"""`prelm backtest` scores forecasts from rolling origins in a file's own history."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .arguments import make_forecaster, reading_options
from .output import check_outputs, goes_to_terminal, print_table, write_table

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_LEVEL = 80  # of the interval whose coverage is scored


def backtest(
    file: options.File,
    horizon: options.Horizon,
    target: options.Target = None,
    time: options.Time = None,
    id: options.Id = None,
    exog: options.Exog = None,
    past: options.Past = None,
    static: options.Static = None,
    weight: options.Weight = None,
    holidays: options.Holidays = None,
    bounds: options.Bounds = None,
    robust: options.Robust = True,
    level: options.Level = None,
    point: options.Point = "auto",
    train: Annotated[
        float, typer.Option(help="The share of each series before the first origin.")
    ] = 0.8,
    origins: Annotated[int, typer.Option(help="How many origins to forecast from.")] = 20,
    refit: Annotated[bool, typer.Option("--refit", help="Fit again at each origin.")] = False,
    output: options.Output = None,
    plot: options.Plot = None,
    forecasts: Annotated[
        Path | None, typer.Option(help="Also write every forecast to this file.")
    ] = None,
    architecture: options.Architecture = None,
    backend: options.Backend = None,
    window: options.FixedWindow = None,
    hidden: options.Hidden = None,
    layers: options.Layers = 1,
    ridge: options.Ridge = None,
    season: options.Season = None,
    log: options.Log = None,
    calendar: options.Calendar = None,
    scale: options.Scale = True,
    members: options.Members = None,
    forgetting: options.Forgetting = 1.0,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    dtype: options.Dtype = "float32",
    missing: options.Missing = None,
    freq: options.Freq = None,
    aggregate: options.Aggregate = None,
    dayfirst: options.DayFirst = None,
    decimal: options.Decimal = None,
    separator: options.Separator = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    layout: options.Layout = None,
    table: options.Table = None,
) -> None:
    """Score forecasts from rolling origins, beside seasonal naive and a linear readout."""
    given = dict(locals())
    check_outputs([file], output, forecasts, plot=plot)

    model = make_forecaster(given)
    result = model.backtest(
        file,
        target,
        time,
        id,
        exog,
        past,
        train=train,
        origins=origins,
        level=level or _DEFAULT_LEVEL,
        refit=refit,
        weight=weight,
        static=static,
        **reading_options(given),
    )

    if plot:
        result.plot(plot)
    if forecasts:
        write_table(result.forecasts, forecasts)
    if goes_to_terminal(output):
        _print_scores(result.scores)
    else:
        write_table(result.scores, output)


def _print_scores(scores: "pd.DataFrame") -> None:
    """Print the scores to four significant digits, with a blank for each that is undefined."""

    def format_cell(cell: str | float) -> str:
        return cell if isinstance(cell, str) else f"{cell:.4g}".replace("nan", "")

    print_table(list(scores.columns), scores.map(format_cell).to_numpy().tolist())
