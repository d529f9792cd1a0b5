"""The arguments and flags that several commands share, each with its type and its help."""

from pathlib import Path
from typing import Annotated

import typer

PLUGIN_HELP = "A name from `prelm plugins`, with any options after a colon"

# The shape of a network, for the commands that describe one and fit none.
ArchitectureName = Annotated[str, typer.Argument(help=f"{PLUGIN_HELP}: gru:recurrence=dense.")]
Window = Annotated[
    int, typer.Option(help="The number of steps in a window, Q.", min=1, max=1_000_000)
]
Inputs = Annotated[int, typer.Option(help="The number of input channels, S.", min=1, max=100_000)]
Neurons = Annotated[
    int, typer.Option(help="The number of neurons in a layer, M.", min=1, max=20_000)
]
Layers = Annotated[int, typer.Option(help="The number of stacked layers.", min=1, max=32)]


def _option(help: str, *flags: str) -> object:
    """Declare a flag whose default is not shown, as most are found from the data."""
    return typer.Option(*flags, help=help, show_default=False)


# The input files.
File = Annotated[
    str,
    typer.Argument(
        help="CSV, TSV, Parquet, xlsx or JSON; a folder of Parquet files; or - for standard input."
    ),
]
ModelFile = Annotated[Path, typer.Argument(help="A model file that --save wrote.")]
Names = list[str] | None

# The roles of the columns, and what to forecast.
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
Future = Annotated[str | None, _option("A file with the future values of --exog.")]
Level = Annotated[
    list[float] | None, _option("An interval's coverage, such as 80. Repeat it for several.")
]
Quantile = Annotated[
    list[float] | None,
    _option("A quantile to add, such as 0.9. Repeat it for several.", "--quantiles", "--quantile"),
]
Point = Annotated[
    str, _option("The point forecast: median, mean, or auto (the mean for intermittent demand).")
]

# The model.
Architecture = Annotated[str | None, _option(f"{PLUGIN_HELP}: gru:recurrence=dense.")]
Backend = Annotated[str | None, _option(f"{PLUGIN_HELP}. Default: auto.")]
FixedWindow = Annotated[int | None, _option("How many past steps a network sees.")]
Hidden = Annotated[int | None, _option("Neurons in a layer; 0 for a linear model.")]
Ridge = Annotated[
    float | None, _option("The ridge penalty for each row. Default: chosen from the data.")
]
Season = Annotated[list[float] | None, _option("A cycle's length in steps; 1 for none.")]
Log = Annotated[bool | None, _option("Work on logarithms.", "--log/--no-log")]
Calendar = Annotated[
    bool | None, _option("Use the calendar as inputs.", "--calendar/--no-calendar")
]
Scale = Annotated[bool, _option("Scale each series by itself.", "--scale/--no-scale")]
Members = Annotated[int | None, _option("How many networks to average.")]
Forgetting = Annotated[
    float, _option("Discount old rows: a row's weight is this to the power of its age.")
]
Seed = Annotated[int, _option("The seed of the random weights.")]
Threads = Annotated[int | None, _option("The most threads to use. Default: one for each core.")]
Dtype = Annotated[str, _option("The precision of the neurons: float32 or float64.")]

# How a file is read.
Missing = Annotated[Names, _option("A mark for missing values, as in --missing=-999.")]
Freq = Annotated[str | None, _option("Resample to a step such as 15min, h, D, B, W, MS, QS or YS.")]
Aggregate = Annotated[
    str | None,
    _option("How to combine rows that share a step: sum, count, mean, min, max or last."),
]
DayFirst = Annotated[
    bool | None, _option("How to read dates such as 01/02/2024.", "--dayfirst/--monthfirst")
]
Decimal = Annotated[str | None, _option("The decimal mark: a point or a comma.")]
Separator = Annotated[str | None, _option("The character between cells.")]
Encoding = Annotated[str | None, _option("The encoding of a text file, such as cp1251.")]
Sheet = Annotated[str | None, _option("The sheet to read from a workbook.")]
Layout = Annotated[
    str | None, _option("The layout: long (time runs down the rows) or wide (time runs across).")
]
Table = Annotated[int | None, _option("Which of a file's tables to read, counted from 1.")]

# The output files.
Output = Annotated[
    Path | None, _option("Write to this CSV, .xlsx or .parquet file, in place of standard output.")
]
Plot = Annotated[Path | None, _option("Draw a plot in this .png, .svg or .pdf file.")]
Parts = Annotated[
    Path | None, _option("Write each forecast's baseline, and each input's part, to this table.")
]
PlotResponses = Annotated[
    Path | None, _option("Draw the forecast's response to each input in this .png, .svg or .pdf.")
]
Start = Annotated[str | None, _option("The first time to forecast, for every series.")]
Cumulative = Annotated[
    bool, _option("Forecast the sum from the first step to each.", "--cumulative")
]
By = Annotated[Names, _option("Sum the series that share this id column or static feature.")]
Total = Annotated[bool, _option("Sum all the series.", "--total")]
Paths = Annotated[int | None, _option("Write so many sample paths in place of the forecast.")]
KeepNames = Annotated[
    bool, _option("Give the ids and the times the file's own column names.", "--keep-names")
]
Save = Annotated[Path | None, _option("Save the fitted model to this file.")]
