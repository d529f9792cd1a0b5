"""Code that only the model files of older releases need. No new fit runs any of it.

format1           the migration of a format-1 record to format 2
format2           the migration of a format-2 record to format 3
cleaning/         the rules by which a Forecaster of format 2 cleans its series
named_calendar    the holidays of such a Forecaster, known by their names alone
reversion         the pull of such a Forecaster towards the long-run season
conformal_bands   the distribution of a Forecaster of format 1
window_predictor  the members of a SystemModel of format 1
"""
