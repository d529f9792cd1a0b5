"""Options that several commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from .._base.errors import InputError

PLUGIN_HELP = "A name from `prelm plugins`, with any options after a colon"

ArchitectureName = Annotated[str, typer.Argument(help=f"{PLUGIN_HELP}: gru:recurrence=dense.")]
Window = Annotated[int, typer.Option(help="Steps in a window, Q.", min=1, max=1_000_000)]
Inputs = Annotated[int, typer.Option(help="Input channels, S.", min=1, max=100_000)]
Neurons = Annotated[int, typer.Option(help="Neurons, M.", min=1, max=20_000)]
Layers = Annotated[int, typer.Option(help="Stacked layers.", min=1, max=32)]


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """`name:key=value,key=value`, where a value is JSON or else plain text."""
    name, _, rest = text.partition(":")
    options = {}
    for pair in filter(None, rest.split(",")):
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"write each option in {text!r} as key=value.")
        try:
            options[key] = json.loads(
                {"True": "true", "False": "false", "None": "null"}.get(value, value)
            )
        except ValueError:
            options[key] = value
    return name, options


def plugin(kind: str, text: str) -> Any:
    """The architecture or backend that `text` names, whether or not it can run here."""
    from ..plugin import registry

    return registry.named(kind, *split_options(text))


def usable(kind: str, text: str | None) -> Any:
    """A plain name stays a name, so that a saved model looks `auto` up where it is loaded."""
    return text if text is None or ":" not in text else plugin(kind, text)


def _option(help: str, *flags: str) -> Any:
    return typer.Option(*flags, help=help, show_default=False)


File = Annotated[
    str,
    typer.Argument(
        help="CSV, TSV, Parquet, xlsx or JSON; a folder of Parquet files; or - for standard input."
    ),
]
ModelFile = Annotated[Path, typer.Argument(help="A file written by --save.")]
Names = list[str] | None

Target = Annotated[Names, _option("The column to forecast. Repeat it for several.")]
Horizon = Annotated[int, _option("How many steps to forecast.")]
Time = Annotated[Names, _option("The column(s) of the time, or `none` for row order.")]
Id = Annotated[Names, _option("The column that tells several series apart.")]
Exog = Annotated[Names, _option("An input that is known ahead. Repeat it for several.")]
Past = Annotated[Names, _option("An input that is known only for the past.")]
Static = Annotated[Names, _option("A column that describes a whole series, such as its region.")]
Weight = Annotated[str | None, _option("A column of row weights; 0 leaves a row out.")]
Holidays = Annotated[str | None, _option("A country, region or market: US, DE-BY, NYSE.")]
Bounds = Annotated[
    tuple[float, float] | None, _option("The least and the most a value can be: 0 100, or 0 inf.")
]
Robust = Annotated[
    bool, _option("Discount shocks, and follow lasting changes at once.", "--robust/--no-robust")
]
Future = Annotated[str | None, _option("A file with the coming values of --exog.")]
Level = Annotated[
    list[float] | None, _option("An interval's coverage, such as 80. Repeat it for several.")
]
Quantile = Annotated[
    list[float] | None,
    _option("A quantile to add, such as 0.9. Repeat it for several.", "--quantiles", "--quantile"),
]
Point = Annotated[str, _option("median; mean; or auto, the mean only for intermittent demand.")]

Architecture = Annotated[str | None, _option(f"{PLUGIN_HELP}: gru:recurrence=dense.")]
Backend = Annotated[str | None, _option(f"{PLUGIN_HELP}. Default: auto.")]
FixedWindow = Annotated[int | None, _option("How many past steps a network sees.")]
Hidden = Annotated[int | None, _option("Neurons in a layer; 0 for a linear model.")]
Ridge = Annotated[float | None, _option("The penalty for each row.")]
Season = Annotated[list[float] | None, _option("A cycle's length in steps; 1 for none.")]
Log = Annotated[bool | None, _option("Work on logarithms.", "--log/--no-log")]
Calendar = Annotated[
    bool | None, _option("Use the calendar as inputs.", "--calendar/--no-calendar")
]
Scale = Annotated[bool, _option("Scale each series by itself.", "--scale/--no-scale")]
Members = Annotated[int | None, _option("How many networks to average.")]
Forgetting = Annotated[float, _option("A row's weight is this to the power of its age.")]
Seed = Annotated[int, _option("Of the random weights.")]
Threads = Annotated[int | None, _option("Default: all cores.")]
Dtype = Annotated[str, _option("float32 or float64.")]

Missing = Annotated[Names, _option("A mark for missing values, as in --missing=-999.")]
Freq = Annotated[str | None, _option("Resample to a step such as 15min, h, D, B, W, MS, QS or YS.")]
Aggregate = Annotated[
    str | None, _option("For rows that share a step: sum, count, mean, min, max or last.")
]
DayFirst = Annotated[
    bool | None, _option("For dates such as 01/02/2024.", "--dayfirst/--monthfirst")
]
Decimal = Annotated[str | None, _option("The decimal mark, . or ,")]
Separator = Annotated[str | None, _option("The character between cells.")]
Encoding = Annotated[str | None, _option("Of the text, such as cp1251.")]
Sheet = Annotated[str | None, _option("The sheet of a workbook.")]
Layout = Annotated[str | None, _option("long, with time down the rows; or wide, with time across.")]
Table = Annotated[int | None, _option("Which of a file's tables, counted from 1.")]

Output = Annotated[
    Path | None, _option("Write a CSV, .xlsx or .parquet file, and not to standard output.")
]
Plot = Annotated[Path | None, _option("Draw a picture: .png, .svg or .pdf.")]
Save = Annotated[Path | None, _option("Save the fitted model.")]


def forecaster(given: dict[str, Any]) -> Any:
    """From a command's parameters."""
    from ..forecasting.forecaster import Forecaster

    same = "horizon window hidden layers season log calendar scale members forgetting threads dtype"
    same += " point bounds holidays robust"
    return Forecaster(
        architecture=usable("architecture", given["architecture"]),
        backend=usable("backend", given["backend"]) or "auto",
        ridge="auto" if given["ridge"] is None else given["ridge"],
        random_state=given["seed"],
        **{name: given[name] for name in same.split()},
    )


def reading(given: dict[str, Any]) -> dict[str, Any]:
    """The reader's options among a command's parameters."""
    from ..reading.schema import READING_OPTIONS

    chosen = {name: given[name] for name in READING_OPTIONS if name in given}
    return {
        **chosen,
        "separator": "\t" if given["separator"] in ("\\t", "tab") else given["separator"],
    }


def saved(path: Path, backend: str | None, *kinds: str) -> Any:
    from ..loading import load

    model = load(path, usable("backend", backend))
    if (kind := type(model).__name__) not in kinds:
        use = {"SystemModel": "prelm simulate --model", "RecurrentELM": "prelm_core.load in Python"}
        raise InputError(
            f"{path} holds a {kind}, not a {kinds[0]}. Use {use.get(kind, 'prelm predict')}."
        )
    return model
