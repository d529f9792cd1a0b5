"""The Forecaster. docs/how-a-forecast-is-made.md describes its method and its terms.

What each call runs:

forecaster     the public class
options        the user's settings, checked
fitting        `fit`: the stages below, in order, on a sample of the series
partitions     `fit` for a Parquet folder or a Dask frame, a bucket of series at a time
learning       `update`, and the rows that the fit's sample left out
new_rows       the rows given to `update`, merged into the stored history
outgrown       what an update does when the data has outgrown the fit
prediction     `predict`: from the series' final states to the table of forecasts
given_times    a start or an origin, as the user wrote it
schedule       the times that are forecast for each series
future         the inputs that are known for those times
values         the point forecast and the quantiles, within what a series can be
sums/          `sample_paths`, and `predict` for sums over steps or series
naming         the user's own id and time columns, for `keep_names`
reports        `chosen_`, `residuals_` and `effects_`
explanation    `explain`, the inputs' effects and their response curves
evaluation/    `backtest` and `plot`
record/        `save` and `load`

The stages, in order:

series/        one target as ragged series, and the operations that all stages share
seasons        the lengths of the seasons
cleaning/      gaps, outliers, level shifts and closures
groups         clusters of similar series, each of which gets an ensemble
preparation    the invertible steps before a member: **add a preparation step here**
effects/       the step that takes out the effects of inputs, holidays and special days
features/      what the members see at an origin
members/       the networks: **add an ensemble member here**
ensemble/      cross-validation, the members' weights, and their combined forecast
distribution/  quantiles around that forecast

What a fit leaves, and how it meets data:

model          the fitted forecaster
series_groups  a panel, cleaned and split among the fitted ensembles
notes          warnings about what was done to the data
"""
