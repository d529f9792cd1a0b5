"""`prelm forecast`"""

import contextlib
from typing import TYPE_CHECKING, Annotated

import typer

from .._base.errors import collect_warnings, listing
from . import options as o
from .output import check_outputs, say, write_table

if TYPE_CHECKING:
    import pandas as pd


def forecast(
    file: o.File,
    horizon: o.Horizon,
    target: o.Target = None,
    time: o.Time = None,
    id: o.Id = None,
    exog: o.Exog = None,
    future: o.Future = None,
    past: o.Past = None,
    static: o.Static = None,
    weight: o.Weight = None,
    holidays: o.Holidays = None,
    bounds: o.Bounds = None,
    robust: o.Robust = True,
    level: o.Level = None,
    quantile: o.Quantile = None,
    point: o.Point = "auto",
    output: o.Output = None,
    plot: o.Plot = None,
    save: o.Save = None,
    explain: Annotated[
        bool,
        typer.Option("--explain", help="List the members, and what each input and holiday adds."),
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(help="Fit on the Dask cluster at this address.")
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
    """Forecast a column of a file. All but the horizon is found from the data unless it is set."""
    given = dict(locals())
    check_outputs([file, future], output, save, plot=plot)
    from ..forecasting.options import Request
    from .sources import future_of, knows_ahead, on_cluster, source_of

    model, reading = o.forecaster(given), o.reading(given)
    request = Request(point, level, quantile)
    with contextlib.ExitStack() as stack:
        source = source_of(file, target, time, id, exog, past, reading)
        if exog and future is None and not knows_ahead(source, target, time, id, exog, reading):
            say(f"note: with no --future, only the past of {listing(exog)} is used.")
            past = exog + (past or [])
            exog = None
        if scheduler is not None:
            source = stack.enter_context(on_cluster(scheduler, source))
        model.fit(source, target, time, id, exog, past, weight=weight, static=static, **reading)
    coming = future_of(future, model._fitted().schema)
    result = model.predict(future=coming, level=request.levels, quantiles=request.quantiles)
    say(_explanation(model.chosen_, model.effects_) if explain else _summary(model.chosen_))
    if plot:
        with collect_warnings():  # they have just been given
            model.plot(plot, future=coming, level=request.levels or (80, 95))
    if save:
        model.save(save)
    write_table(result, output)


def _explanation(chosen: "pd.DataFrame", effects: "pd.DataFrame") -> str:
    if "id" in effects:
        over_series = effects.groupby(["target", "name", "kind"], sort=False)["effect"]
        effects = over_series.agg(effect="mean", least="min", most="max").reset_index()
    tables = [table for table in (chosen, effects) if len(table)]
    return "\n\n".join(each.to_string(index=False, float_format="{:.4g}".format) for each in tables)


def _summary(chosen: "pd.DataFrame") -> str:
    kinds = chosen["member"].value_counts(sort=False)
    members = [
        "the last value" if kind == "last value" else f"{count} {kind} network" + "s" * (count > 1)
        for kind, count in kinds.items()
    ]
    networks = chosen[chosen["member"] != "last value"]
    settings = [
        f"{name} {'/'.join(map(str, sorted(networks[name].unique())))}"
        for name in ("architecture", "hidden", "season", "calendar")
    ]
    return f"fitted {', '.join(members)}: {', '.join(settings)}. --explain says more."
