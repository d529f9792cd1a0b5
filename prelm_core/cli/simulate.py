"""`prelm simulate`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError, listing
from . import options as o
from .output import check_outputs, say, write_csv


def simulate(
    file: o.File,
    input: Annotated[list[str], typer.Option(help="An input column. Repeat it for several.")],
    target: Annotated[list[str], typer.Option(help="An output column. Repeat it for several.")],
    test: Annotated[
        str | None, typer.Option(help="Fit to all of FILE, and run on this file.")
    ] = None,
    test_input: Annotated[o.Names, typer.Option(help="Run on these input columns instead.")] = None,
    test_target: Annotated[o.Names, typer.Option(help="The outputs that go with them.")] = None,
    train: Annotated[
        float, typer.Option(help="Else, fit to this share and run on the rest.")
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
    seed: o.Seed = 0,
    threads: o.Threads = None,
    missing: o.Missing = None,
    decimal: o.Decimal = None,
    separator: o.Separator = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    time: o.Time = None,
    dayfirst: o.DayFirst = None,
) -> None:
    """Learn a system's outputs from its inputs, and run it free on inputs that it has not seen."""
    given = dict(locals())
    check_outputs([file, test, model], output, save, plot=plot)
    import numpy as np
    import pandas as pd

    from ..series.schema import schema_of
    from ..series.sources import table_of
    from ..systems.model import SystemModel
    from ..systems.plots import plot_run

    reading = o.reading(given)
    table = table_of(file, schema_of(target, time, None, input, None, reading))
    u, y = _signals(table, input, target, time, reading)
    if model is not None:
        system = o.saved(model, backend, "SystemModel")
    else:
        if test or test_input:
            fitted = u, y
            u, y = _signals(
                test or table, test_input or input, test_target or target, time, reading
            )
        elif 0 < train < 1:
            cut = int(train * len(u))
            fitted, u, y = (u[:cut], y[:cut]), u[cut:], y[cut:]
        else:
            raise InputError(f"--train must be a share between 0 and 1, not {train}.")
        system = SystemModel(
            architecture=o.usable("architecture", architecture) or "jordan",
            backend=o.usable("backend", backend) or "auto",
            window=window,
            hidden=hidden,
            ridge="auto" if ridge is None else ridge,
            random_state=seed,
            threads=threads,
        ).fit(*fitted)
    known = min(known, int(np.append(np.isnan(y).any(axis=1), True).argmax()), max(1, len(y) // 2))
    if not known:
        raise InputError(
            f"a free run starts from known outputs, and the first row has no {listing(target)}."
        )
    run = system.simulate(u, y[:known]).reshape(y.shape)
    for name, errors in zip(target, (run - y)[known:].T):
        if len(errors := errors[~np.isnan(errors)]):
            say(
                f"free-run RMSE of {name}: {np.sqrt(np.mean(errors**2)):.4g}, over "
                f"{len(errors):,} steps after {known} known ones."
            )
    if plot:
        plot_run(target, run, y, plot)
    if save:
        system.save(save)
    steps = np.tile(np.arange(len(y)), len(target))
    write_csv(
        pd.DataFrame(
            {
                "target": np.repeat(target, len(y)),
                "time": steps,
                "simulated": run.T.ravel(),
                "actual": y.T.ravel(),
            }
        ),
        output,
    )


def _signals(
    source: Any, inputs: list[str], targets: list[str], time: Any, reading: dict[str, Any]
) -> tuple[Any, Any]:
    from ..series.reader import read_panel
    from ..series.schema import schema_of

    panel, schema = read_panel(source, schema_of(targets, time, None, inputs, None, reading))
    if schema.categories:
        raise InputError(
            f"a system's inputs must be numbers, and {listing(schema.categories)} holds text."
        )
    return panel.rows.values[:, len(targets) :], panel.rows.values[:, : len(targets)]
