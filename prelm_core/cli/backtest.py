"""`prelm backtest` scores forecasts from rolling origins in a file's own history."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._base.errors import InputError
from . import options
from .arguments import make_forecaster, reading_options
from .output import check_outputs, goes_to_terminal, print_table, say, write_table

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_LEVEL = 80  # of the interval whose coverage is scored
_DEFAULT_ORIGINS = 20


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
    quantiles: options.Quantile = None,
    point: options.Point = "auto",
    train: Annotated[
        float, typer.Option(help="The share of each series before the first origin.")
    ] = 0.8,
    origins: Annotated[
        list[str] | None,
        typer.Option(
            help="How many origins to forecast from, or the first date to forecast. "
            "Repeat it for several dates.",
            show_default=str(_DEFAULT_ORIGINS),
        ),
    ] = None,
    refit: Annotated[bool, typer.Option("--refit", help="Fit again at each origin.")] = False,
    scores_by: Annotated[
        options.Names,
        typer.Option(
            "--scores-by",
            "--by",
            help="Score by series, step, origin or an --id column. Repeat it for several.",
            show_default=False,
        ),
    ] = None,
    keep_names: options.KeepNames = False,
    output: options.Output = None,
    plot: options.Plot = None,
    series: Annotated[
        options.Names,
        typer.Option(
            help="The id of a series for --plot. Repeat it for several.", show_default="the worst"
        ),
    ] = None,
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
    if series and not plot:
        raise InputError("--series picks what --plot draws. Add --plot, or use --scores-by series.")

    from ..forecasting.evaluation.backtest import check_score_keys

    if id:  # otherwise the id columns are only known once the file is read
        check_score_keys(scores_by or (), id)
    model = make_forecaster(given)
    result = model.backtest(
        file,
        target,
        time,
        id,
        exog,
        past,
        train=train,
        origins=_count_or_dates(origins),
        level=level or _DEFAULT_LEVEL,
        quantiles=quantiles,
        keep_names=keep_names,
        refit=refit,
        weight=weight,
        static=static,
        **reading_options(given),
    )

    scores = result.scores_by(scores_by) if scores_by else result.scores
    if plot:
        result.plot(plot, series=series or None)
    if forecasts:
        write_table(result.forecasts, forecasts)
    if goes_to_terminal(output):
        _print_scores(scores)
    else:
        write_table(scores, output)


def _count_or_dates(origins: list[str] | None) -> int | list[str]:
    """Return the values of --origins as a count, if they are a single whole number."""
    if not origins:
        return _DEFAULT_ORIGINS
    is_count = len(origins) == 1 and re.fullmatch(r"[+-]?\d{1,7}", origins[0])  # 20240331 is a date
    if is_count and re.fullmatch(r"(19|20)\d\d", origins[0]):
        say(f"note: --origins {origins[0]} is a count. For that year, write {origins[0]}-01.")
    return int(origins[0]) if is_count else origins


def _print_scores(scores: "pd.DataFrame") -> None:
    """Print the scores to at least four significant digits, and undefined ones as blanks."""
    from ..panel.clock import iso

    def format_number(number: float) -> str:
        return f"{number:.0f}" if abs(number) >= 1000 else f"{number:.4g}".replace("nan", "")

    columns = [
        map(format_number, column) if column.dtype.kind == "f" else iso(column)
        for _, column in scores.items()
    ]
    print_table(list(scores.columns), zip(*columns))
