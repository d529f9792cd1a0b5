"""`prelm backtest`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from .output import check_outputs, print_table, write_table


def backtest(
    file: o.File,
    horizon: o.Horizon,
    target: o.Target = None,
    time: o.Time = None,
    id: o.Id = None,
    exog: o.Exog = None,
    past: o.Past = None,
    static: o.Static = None,
    weight: o.Weight = None,
    holidays: o.Holidays = None,
    bounds: o.Bounds = None,
    robust: o.Robust = True,
    level: o.Level = None,
    point: o.Point = "auto",
    train: Annotated[
        float, typer.Option(help="The share of each series before the first origin.")
    ] = 0.8,
    origins: Annotated[int, typer.Option(help="How many origins to forecast from.")] = 20,
    refit: Annotated[bool, typer.Option("--refit", help="Fit again at each origin.")] = False,
    output: o.Output = None,
    plot: o.Plot = None,
    forecasts: Annotated[
        Path | None, typer.Option(help="Also write every forecast to this CSV.")
    ] = None,
    architecture: o.Architecture = None,
    backend: o.Backend = None,
    window: o.FixedWindow = None,
    hidden: o.Hidden = None,
    layers: o.Layers = 1,
    ridge: o.Ridge = None,
    season: o.Season = None,
    log: o.Log = None,
    calendar: o.Calendar = None,
    scale: o.Scale = True,
    members: o.Members = None,
    forgetting: o.Forgetting = 1.0,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    dtype: o.Dtype = "float32",
    missing: o.Missing = None,
    freq: o.Freq = None,
    aggregate: o.Aggregate = None,
    dayfirst: o.DayFirst = None,
    decimal: o.Decimal = None,
    separator: o.Separator = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    layout: o.Layout = None,
    table: o.Table = None,
) -> None:
    """Score forecasts from rolling origins, beside seasonal naive and a linear readout."""
    given = dict(locals())
    check_outputs([file], output, forecasts, plot=plot)
    result = o.forecaster(given).backtest(
        file,
        target,
        time,
        id,
        exog,
        past,
        train=train,
        origins=origins,
        level=level or 80,
        refit=refit,
        weight=weight,
        static=static,
        **o.reading(given),
    )
    if plot:
        result.plot(plot)
    if forecasts:
        write_table(result.forecasts, forecasts)
    if output is None and sys.stdout.isatty():
        cells = result.scores.map(
            lambda cell: cell if isinstance(cell, str) else f"{cell:.4g}".replace("nan", "")
        )
        print_table(list(cells.columns), cells.to_numpy().tolist())
    else:
        write_table(result.scores, output)
