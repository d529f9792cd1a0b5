"""`prelm simulate` fits a SystemModel to measured records, and runs it on new inputs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._base.errors import InputError
from . import options
from .arguments import (
    CommandArguments,
    architecture_argument,
    backend_argument,
    load_model,
    reading_options,
)
from .output import check_outputs, say, write_table

if TYPE_CHECKING:
    from ..systems.model import SystemModel

# These flags go to the SystemModel's arguments of the same names, if they are given.
_MODEL_FLAGS = ("window", "hidden", "ridge", "members", "trials", "threads")


def simulate(
    file: options.File,
    target: Annotated[list[str], typer.Option(help="An output column. Repeat it for several.")],
    input: Annotated[
        options.Names, typer.Option(help="An input column. Repeat it for several, or give none.")
    ] = None,
    id: Annotated[options.Names, typer.Option(help="The column that tells records apart.")] = None,
    test: Annotated[
        str | None, typer.Option(help="Fit to all of FILE, and run on this file.")
    ] = None,
    test_input: Annotated[
        options.Names, typer.Option(help="Run on these input columns instead.")
    ] = None,
    test_target: Annotated[
        options.Names, typer.Option(help="The output columns that go with --test-input.")
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(help="With no input: fit to all of FILE, and go on for so many steps.", min=1),
    ] = None,
    train: Annotated[
        float, typer.Option(help="With no test and no --steps: the share of each record to fit to.")
    ] = 0.7,
    known: Annotated[
        int, typer.Option(help="How many measured outputs start a free run.", min=1)
    ] = 50,
    model: Annotated[
        Path | None, typer.Option(help="Run this saved model on FILE, with no fit.")
    ] = None,
    output: options.Output = None,
    plot: options.Plot = None,
    save: options.Save = None,
    architecture: options.Architecture = None,
    backend: options.Backend = None,
    window: options.FixedWindow = None,
    hidden: options.Hidden = None,
    ridge: options.Ridge = None,
    members: options.Members = None,
    trials: Annotated[
        int | None, typer.Option(help="The most networks that the search fits. Default: 80.")
    ] = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    missing: options.Missing = None,
    decimal: options.Decimal = None,
    separator: options.Separator = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    layout: options.Layout = None,
    table: options.Table = None,
    time: options.Time = None,
    dayfirst: options.DayFirst = None,
) -> None:
    """Learn a system's outputs from its inputs, and run it free on inputs that it has not seen."""
    given = dict(locals())
    check_outputs([file, test, model], output, save, plot=plot)
    if steps and (input or test or test_target):
        raise InputError("--steps continues FILE itself, so it goes with no --input and no test.")
    from ..reading.finding.sources import read_table
    from ..reading.schema import make_schema
    from ..systems.plots import plot_run
    from ..systems.tables import MeasuredTable, describe_errors, tabulate_runs

    reading = reading_options(given)
    schema = make_schema(target, time, id, input, None, reading)
    source = read_table(file, schema)
    training = tested = MeasuredTable.read(source, schema)

    if model is not None:
        system = load_model(model, backend, "SystemModel")
    else:
        if test or test_input or test_target:
            test_schema = make_schema(
                test_target or target, time, id, test_input or input, None, reading
            )
            tested = MeasuredTable.read(test or source, test_schema, id_is_optional=True)
        elif not steps:
            training, tested = training.split(train)
        system = _make_system_model(given)
        training.fit(system)
    runs = tested.extrapolate(system, steps) if steps else tested.simulate(system, known)

    for line in describe_errors(runs, target):
        say(line)
    if plot:
        plot_run(target, runs, plot)
    if save:
        system.save(save)
    write_table(tabulate_runs(runs, target, "/".join(id or [])), output)


def _make_system_model(given: CommandArguments) -> "SystemModel":
    """Return the unfitted SystemModel that the command's arguments ask for."""
    from ..systems.model import SystemModel

    return SystemModel(
        architecture=architecture_argument(given["architecture"]) or "jordan",
        backend=backend_argument(given["backend"]) or "auto",
        random_state=given["seed"],
        **{name: given[name] for name in _MODEL_FLAGS if given[name] is not None},
    )
