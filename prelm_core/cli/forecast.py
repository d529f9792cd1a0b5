"""`prelm forecast` fits a Forecaster to a file, and writes its forecasts."""

import contextlib
from typing import TYPE_CHECKING, Annotated

import typer

from .._base.errors import InputError, listing
from . import options
from .arguments import make_forecaster, reading_options
from .forecast_outputs import ForecastOutputs
from .output import check_outputs, say, write_table

if TYPE_CHECKING:
    import pandas as pd

_SIMPLE_MEMBERS = ("last value", "usual season")  # which are no networks


def forecast(
    file: options.File,
    horizon: options.Horizon,
    target: options.Target = None,
    time: options.Time = None,
    id: options.Id = None,
    exog: options.Exog = None,
    future: options.Future = None,
    past: options.Past = None,
    static: options.Static = None,
    weight: options.Weight = None,
    holidays: options.Holidays = None,
    bounds: options.Bounds = None,
    robust: options.Robust = True,
    level: options.Level = None,
    quantile: options.Quantile = None,
    point: options.Point = "auto",
    start: options.Start = None,
    cumulative: options.Cumulative = False,
    by: options.By = None,
    total: options.Total = False,
    paths: options.Paths = None,
    keep_names: options.KeepNames = False,
    output: options.Output = None,
    plot: options.Plot = None,
    parts: options.Parts = None,
    plot_responses: options.PlotResponses = None,
    save: options.Save = None,
    explain: Annotated[
        bool,
        typer.Option("--explain", help="List the members, and what each input and holiday adds."),
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(help="Fit on the Dask cluster at this address.")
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
    """Forecast a column of a file. All but the horizon is found from the data unless it is set."""
    given = dict(locals())
    check_outputs([file, future], output, save, parts, plot_responses, plot=plot)
    outputs = ForecastOutputs.from_flags(given)
    outputs.check()
    if plot_responses and not (exog or past):
        raise InputError("--plot-responses needs inputs. Name them with --exog or --past.")
    from ..reading.schema import make_schema
    from .sources import has_future_inputs, on_cluster, open_history, read_future

    model = make_forecaster(given)

    reading = reading_options(given)
    schema = make_schema(target, time, id, exog, past, reading)
    history = open_history(file, schema)
    if exog and future is None and not has_future_inputs(history, schema):
        say(f"note: with no --future, only the past of {listing(exog)} is used.")
        past = exog + (past or [])
        exog = None

    here = contextlib.nullcontext(history)
    with here if scheduler is None else on_cluster(scheduler, history) as data:
        model.fit(data, target, time, id, exog, past, weight=weight, static=static, **reading)
    future_inputs = read_future(future, model._fitted().schema)
    forecasts = outputs.table(model, None, future_inputs)

    say(_explain_fit(model.chosen_, model.effects_) if explain else _summarize_fit(model.chosen_))
    outputs.write_extras(model, None, future_inputs)
    if save:
        model.save(save)
    write_table(forecasts, output)


def _explain_fit(members: "pd.DataFrame", effects: "pd.DataFrame") -> str:
    """Return the tables of the members and the effects. Effects are summarized over the series."""
    if "id" in effects:
        over_series = effects.groupby(["target", "name", "kind"], sort=False)["effect"]
        effects = over_series.agg(effect="mean", least="min", most="max").reset_index()
    tables = [table for table in (members, effects) if len(table)]
    return "\n\n".join(each.to_string(index=False, float_format="{:.4g}".format) for each in tables)


def _summarize_fit(members: "pd.DataFrame") -> str:
    """Return one line that counts the members of each kind, and lists the networks' settings."""
    counts = members["member"].value_counts(sort=False)
    kinds = [_describe_members(kind, count) for kind, count in counts.items()]
    networks = members[~members["member"].isin(_SIMPLE_MEMBERS)]
    settings = []
    for name in ("architecture", "hidden", "season", "calendar"):
        values = sorted(networks[name].unique())
        settings.append(f"{name} {'/'.join(map(str, values))}")
    return f"fitted {', '.join(kinds)}: {', '.join(settings)}. --explain says more."


def _describe_members(kind: str, count: int) -> str:
    """Return a phrase such as "3 window networks"."""
    if kind in _SIMPLE_MEMBERS:
        return f"the {kind}"
    return f"{count} {kind} {'networks' if count > 1 else 'network'}"
