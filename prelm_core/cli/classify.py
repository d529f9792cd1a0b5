"""`prelm classify` fits a Classifier to a file of labelled series, and scores it."""

from typing import Annotated

import typer

from .._base.errors import InputError
from . import options
from .arguments import architecture_argument, backend_argument, reading_options
from .output import check_outputs, goes_to_terminal, print_table, say, write_table

_DECIMALS_IN_A_FILE = 6
_DECIMALS_ON_A_TERMINAL = 4


def classify(
    file: options.File,
    label: Annotated[
        str | None, typer.Option(help="The column of the labels. Default: the first.")
    ] = None,
    id: Annotated[
        options.Names, typer.Option(help="In a long table, the column that tells the series apart.")
    ] = None,
    target: Annotated[
        options.Names,
        typer.Option(help="A channel of a long table. Default: all columns of numbers."),
    ] = None,
    time: options.Time = None,
    test: Annotated[
        str | None, typer.Option(help="A file to score on. Default: leave-one-out.")
    ] = None,
    class_weight: Annotated[
        str | None,
        typer.Option(help="Give `balanced` to weight all classes equally, whatever their size."),
    ] = None,
    output: options.Output = None,
    plot: options.Plot = None,
    save: options.Save = None,
    architecture: options.Architecture = None,
    backend: options.Backend = None,
    hidden: Annotated[int | None, typer.Option(help="The number of neurons in a layer.")] = None,
    layers: options.Layers = 1,
    ridge: options.Ridge = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    dtype: options.Dtype = "float32",
    missing: options.Missing = None,
    dayfirst: options.DayFirst = None,
    decimal: options.Decimal = None,
    separator: options.Separator = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    table: options.Table = None,
) -> None:
    """Learn to label series, from a file with one in each row or from a long table."""
    reading = reading_options(dict(locals()))
    check_outputs([file, test], output, save, plot=plot)
    from ..classification.classifier import Classifier
    from ..classification.report import evaluate_classifier
    from ..classification.tables import LabelledLayout, read_labelled
    from ..reading.schema import make_schema

    if (target or time) and not id:
        raise InputError("--target and --time are for a long table. Add its --id.")
    schema = make_schema(target, time, id, (), (), reading)
    training, layout = read_labelled(file, LabelledLayout(schema, label))
    test_series = None if test is None else read_labelled(test, layout)[0]

    model = Classifier(
        architecture=architecture_argument(architecture) or "legendre",
        backend=backend_argument(backend) or "auto",
        hidden=hidden,
        layers=layers,
        ridge="auto" if ridge is None else ridge,
        class_weight=class_weight,
        dtype=dtype,
        threads=threads,
        random_state=seed,
    )
    model.fit(training.series, training.labels)
    model._layout = layout  # so that `prelm predict` reads its files in the same way
    report = evaluate_classifier(model, test_series)

    say(
        f"fitted {len(training.series):,} series of {len(model.classes_)} classes: "
        f"{report.method} accuracy {report.accuracy:.1%} on {len(report.actual):,}."
    )
    if plot:
        report.plot(plot)
    if save:
        model.save(save)
    scores = report.scores().round(_DECIMALS_IN_A_FILE)
    if goes_to_terminal(output):
        print_table(list(scores), scores.round(_DECIMALS_ON_A_TERMINAL).to_numpy().tolist())
    else:
        write_table(scores, output)
