"""Finds which series are summed together."""

import attrs
import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing, suggestion
from ...panel.panel import Panel
from ..model import FittedForecaster
from ..naming import id_columns
from ..options import SumRequest


@attrs.frozen(eq=False)
class Grouping:
    """The sums that are wanted, and the series in each."""

    labels: pd.DataFrame  # a row for each sum, with the columns that name it
    series: np.ndarray  # the numbers of the series, sum by sum
    sums: np.ndarray  # the number of each one's sum, ascending

    @property
    def starts(self) -> np.ndarray:
        """The place in `series` at which each sum begins."""
        return np.unique(self.sums, return_index=True)[1]


def group_series(
    model: FittedForecaster, panel: Panel, wanted: np.ndarray, request: SumRequest
) -> Grouping:
    """Return the sums of the `wanted` series, (series,), in the order of their first series."""
    series = np.flatnonzero(wanted)
    if request.total:
        return Grouping(pd.DataFrame(index=range(1)), series, np.zeros_like(series))
    if not request.by:
        labels = pd.DataFrame(
            {"id": panel.ids[series]} if model.schema.id else {}, range(len(series))
        )
        return Grouping(labels, series, np.arange(len(series)))
    columns = pd.DataFrame({name: _describe(model, panel, name) for name in request.by})
    columns = columns.iloc[series].reset_index(drop=True)
    by_value = columns.groupby(list(request.by), sort=False, dropna=False, observed=True)
    sums = pd.factorize(by_value.ngroup())[0]
    order = np.argsort(sums, kind="stable")
    labels = columns.iloc[np.unique(sums, return_index=True)[1]].reset_index(drop=True)
    return Grouping(labels, series[order], sums[order])


def _describe(model: FittedForecaster, panel: Panel, name: str) -> pd.Series:
    """Return each series' value of the id column or the static feature `name`."""
    schema = model.schema
    if name in schema.id:
        return id_columns(schema, panel)[name].reset_index(drop=True)
    if name not in schema.static:
        known = [*schema.id, *schema.static]
        raise InputError(
            f"by must name an id column or a static feature, and {name!r} is neither."
            f"{suggestion(name, known)} The model has: {listing(known) or 'none'}. Fit it with "
            "the column as `static` (--static) to sum by it."
        )
    channels = _static_values(model, panel)[:, np.array(schema.channels(schema.static)) == name]
    if categories := (schema.categories or {}).get(name):
        values = pd.Series(np.array(categories, object)[np.nan_to_num(channels).argmax(axis=1)])
        return values.where((channels == 1).any(axis=1))
    numbers = pd.Series(channels[:, 0])
    return numbers.astype(np.int64) if (numbers % 1 == 0).all() else numbers


def _static_values(model: FittedForecaster, panel: Panel) -> np.ndarray:
    """Return the panel's static features, with the stored ones where it leaves them out."""
    stored = model.stored_panel
    numbers = stored.keys.get_indexer(panel.keys)
    from_the_model = np.isnan(panel.static) & (numbers >= 0)[:, None]
    return np.where(from_the_model, stored.static[numbers], panel.static)
