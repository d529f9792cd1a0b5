"""The effects of what is known ahead: inputs, holidays and special days.

`regression.fit_effects` returns an `Effects`, which is a step of a `Preparation`: `forward` takes
the effects out of the series, and `inverse` puts them back into forecasts. Beside that,
`Effects.fit_own_slopes` adapts them to each series of a panel, and `reports` reads their slopes.
Inputs that are known only for the past act through the window networks, in `features.windows`.

regression    the columns of the regression, and the order in which they are fitted
slopes        the ridge regressions that give shared slopes, and each series' own
special_days  recurring days that stand out, found without a list of holidays
"""
