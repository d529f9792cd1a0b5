"""`prelm classify`, and what `prelm predict` does with its models."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._base.errors import InputError
from . import options as o
from .output import check_outputs, print_table, say, write_table

if TYPE_CHECKING:
    from ..classification.classifier import Classifier


def classify(
    file: o.File,
    label: Annotated[
        str | None, typer.Option(help="The column of the labels. Default: the first.")
    ] = None,
    id: Annotated[
        o.Names, typer.Option(help="In a long table, the column that tells the series apart.")
    ] = None,
    target: Annotated[
        o.Names, typer.Option(help="A channel of a long table. Default: all columns of numbers.")
    ] = None,
    time: o.Time = None,
    test: Annotated[
        str | None, typer.Option(help="A file to score on. Default: leave-one-out.")
    ] = None,
    class_weight: Annotated[
        str | None, typer.Option(help="`balanced`, so that each class counts alike.")
    ] = None,
    output: o.Output = None,
    plot: o.Plot = None,
    save: o.Save = None,
    architecture: o.Architecture = None,
    backend: o.Backend = None,
    hidden: Annotated[int | None, typer.Option(help="Neurons in a layer.")] = None,
    layers: o.Layers = 1,
    ridge: o.Ridge = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    dtype: o.Dtype = "float32",
    missing: o.Missing = None,
    dayfirst: o.DayFirst = None,
    decimal: o.Decimal = None,
    separator: o.Separator = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    table: o.Table = None,
) -> None:
    """Learn to label series, from a file with one in each row or from a long table."""
    reading = o.reading(dict(locals()))
    check_outputs([file, test], output, save, plot=plot)
    from ..classification.classifier import Classifier
    from ..classification.report import evaluate_classifier
    from ..classification.tables import LabelledLayout, read_labelled
    from ..reading.schema import make_schema

    if (target or time) and not id:
        raise InputError("--target and --time are for a long table. Add its --id.")
    layout = LabelledLayout(make_schema(target, time, id, (), (), reading), label)
    training, layout = read_labelled(file, layout)
    tested = None if test is None else read_labelled(test, layout)[0]
    model = Classifier(
        o.usable("architecture", architecture) or "legendre",
        o.usable("backend", backend) or "auto",
        hidden, layers, "auto" if ridge is None else ridge, class_weight, dtype, threads, seed,
    )  # fmt: skip
    model.fit(training.series, training.labels)._layout = layout
    report = evaluate_classifier(model, tested)
    say(
        f"fitted {len(training.series):,} series of {len(model.classes_)} classes: "
        f"{report.method} accuracy {report.accuracy:.1%} on {len(report.actual):,}."
    )
    if plot:
        report.plot(plot)
    if save:
        model.save(save)
    scores = report.scores().round(6)
    if output is None and sys.stdout.isatty():
        print_table(list(scores), scores.round(4).to_numpy().tolist())
    else:
        write_table(scores, output)


def label_series(model: "Classifier", file: str | None, output: Path | None) -> None:
    import pandas as pd

    from ..classification.tables import LabelledLayout, read_series_to_label

    if file is None:
        raise InputError("name the file of the series to label, after the model.")
    layout = model._layout or LabelledLayout()
    lengths = model._fitted().stored.series.lengths
    found = read_series_to_label(
        file, layout, model.classes_, None if lengths.std() else lengths[0]
    )
    probabilities = model.predict_proba(found.series)
    labels = model.classes_[probabilities.argmax(axis=1)]
    table = {"id": found.ids, "label": labels, "probability": probabilities.max(axis=1).round(4)}
    write_table(pd.DataFrame(table), output)
