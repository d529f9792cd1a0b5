"""One target of a panel as ragged series, and the operations on them that all stages share.

target_series  the series, the status of each value, and forecast origins
stats          the means and scales that are fixed when a series is first seen
moving         running and moving sums along each series
gaps           the filling of missing values
calendar       Fourier terms of the day, the week and the year
holidays       a place's holidays as columns of a regression, which rest on:
  installed_calendar  what the `holidays` package says of a place
  fitted_calendar     the same holidays under the names of a fit, matched by their dates
"""
