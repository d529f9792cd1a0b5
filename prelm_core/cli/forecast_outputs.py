"""The tables and plots that `prelm forecast` and `prelm predict` write for a Forecaster."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from .._base.errors import InputError, check_integer, collect_warnings
from .._base.plotting import plot_format
from .output import PLOTTED_LEVELS, write_table

if TYPE_CHECKING:
    import pandas as pd

    from ..forecasting.forecaster import Forecaster
    from ..reading.table import Table


@attrs.frozen
class ForecastOutputs:
    """The flags that say what is wanted of a fitted Forecaster, under their own names."""

    level: list[float] | None
    quantile: list[float] | None
    start: str | None
    cumulative: bool
    by: list[str] | None
    total: bool
    paths: int | None
    keep_names: bool
    plot: Path | None
    parts: Path | None
    plot_responses: Path | None

    @classmethod
    def from_flags(cls, given: dict[str, Any]) -> "ForecastOutputs":
        """Take these flags from among a command's."""
        return cls(**{name: given[name] for name in attrs.fields_dict(cls)})

    def check(self) -> None:
        """Raise an InputError for any mistake that shows without a model, so it wastes no fit."""
        from ..forecasting.options import MOST_PATHS, ForecastRequest, SumRequest

        ForecastRequest("auto", self.level, self.quantile)
        SumRequest(self.cumulative, self.by, self.total)
        if self.plot_responses:
            plot_format(self.plot_responses)
        summed = self.cumulative or self.by or self.total
        if summed and (self.plot or self.parts):
            raise InputError(
                "--plot and --parts show single series and steps, so they cannot go with "
                "--cumulative, --by or --total."
            )
        if self.paths is not None:
            check_integer("--paths", self.paths, 1, MOST_PATHS)
            if summed or self.level or self.quantile:
                raise InputError(
                    "--paths writes the paths themselves, so it cannot go with --level, "
                    "--quantiles, --cumulative, --by or --total."
                )

    def table(
        self, model: "Forecaster", history: "Table | None", future: "Table | None"
    ) -> "pd.DataFrame":
        """Return the main result: the forecasts, or the sample paths."""
        if self.paths:
            return model.sample_paths(
                self.paths, history, future, start=self.start, keep_names=self.keep_names
            )
        return model.predict(
            history,
            future,
            self.level,
            self.quantile,
            start=self.start,
            cumulative=self.cumulative,
            by=self.by,
            total=self.total,
            keep_names=self.keep_names,
        )

    def write_extras(
        self, model: "Forecaster", history: "Table | None", future: "Table | None"
    ) -> None:
        """Write the plots and the parts that are wanted. `table` has given their warnings."""
        with collect_warnings():
            if self.plot_responses:
                model.plot_responses(self.plot_responses, history)
            if self.plot:
                levels = self.level or PLOTTED_LEVELS
                model.plot(self.plot, history, future, levels, start=self.start)
            if self.parts:
                parts = model.explain(history, future, start=self.start, keep_names=self.keep_names)
                write_table(parts, self.parts)
