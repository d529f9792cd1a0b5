"""`prelm simulate`"""

from pathlib import Path
from typing import Annotated

import typer

from .._base.errors import InputError
from . import options as o
from .output import check_outputs, say, write_table


def simulate(
    file: o.File,
    target: Annotated[list[str], typer.Option(help="An output column. Repeat it for several.")],
    input: Annotated[
        o.Names, typer.Option(help="An input column. Repeat it for several, or give none.")
    ] = None,
    id: Annotated[o.Names, typer.Option(help="The column that tells records apart.")] = None,
    test: Annotated[
        str | None, typer.Option(help="Fit to all of FILE, and run on this file.")
    ] = None,
    test_input: Annotated[o.Names, typer.Option(help="Run on these input columns instead.")] = None,
    test_target: Annotated[o.Names, typer.Option(help="The outputs that go with them.")] = None,
    steps: Annotated[
        int | None,
        typer.Option(help="With no input: fit to all of FILE, and go on for so many steps.", min=1),
    ] = None,
    train: Annotated[
        float, typer.Option(help="Else, fit to this share of each record and run on the rest.")
    ] = 0.7,
    known: Annotated[int, typer.Option(help="Outputs given before the run is free.", min=1)] = 50,
    model: Annotated[
        Path | None, typer.Option(help="Run this saved model on FILE, with no fit.")
    ] = None,
    output: o.Output = None,
    plot: o.Plot = None,
    save: o.Save = None,
    architecture: o.Architecture = None,
    backend: o.Backend = None,
    window: o.FixedWindow = None,
    hidden: o.Hidden = None,
    ridge: o.Ridge = None,
    members: o.Members = None,
    trials: Annotated[
        int | None, typer.Option(help="The most networks that the search fits. Default: 80.")
    ] = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    missing: o.Missing = None,
    decimal: o.Decimal = None,
    separator: o.Separator = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    layout: o.Layout = None,
    table: o.Table = None,
    time: o.Time = None,
    dayfirst: o.DayFirst = None,
) -> None:
    """Learn a system's outputs from its inputs, and run it free on inputs that it has not seen."""
    given = dict(locals())
    check_outputs([file, test, model], output, save, plot=plot)
    if steps and (input or test or test_target):
        raise InputError("--steps continues FILE itself, so it goes with no --input and no test.")
    from ..reading.find.sources import read_table
    from ..reading.schema import make_schema
    from ..systems.model import SystemModel
    from ..systems.plots import plot_run
    from ..systems.tables import MeasuredTable, describe_errors, tabulate_runs

    schema = make_schema(target, time, id, input, None, o.reading(given))
    source = read_table(file, schema)
    fitted = tested = MeasuredTable.read(source, schema)
    if model is not None:
        system = o.saved(model, backend, "SystemModel")
    else:
        if test or test_input or test_target:
            other = make_schema(
                test_target or target, time, id, test_input or input, None, o.reading(given)
            )
            tested = MeasuredTable.read(test or source, other, id_is_optional=True)
        elif not steps:
            fitted, tested = fitted.split(train)
        fixed = ("window", "hidden", "ridge", "members", "trials", "threads")
        system = SystemModel(
            architecture=o.usable("architecture", architecture) or "jordan",
            backend=o.usable("backend", backend) or "auto",
            random_state=seed,
            **{name: given[name] for name in fixed if given[name] is not None},
        )
        fitted.fit(system)
    runs = tested.extrapolate(system, steps) if steps else tested.simulate(system, known)
    for line in describe_errors(runs, target):
        say(line)
    if plot:
        plot_run(target, runs, plot)
    if save:
        system.save(save)
    write_table(tabulate_runs(runs, target, "/".join(id or [])), output)
