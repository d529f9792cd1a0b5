"""One target of a panel as ragged series, and the operations on them that all stages share.

target_series  the series, the status of each value, and forecast origins
stats          the means and scales that are fixed when a series is first seen
moving         running and moving sums along each series
gaps           the filling of missing values
calendar       Fourier terms of the day, the week and the year
holidays       a country's holidays, as dates and as columns of a regression
"""
