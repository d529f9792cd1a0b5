"""Compares architectures, backends and options on one task, as a config file asks: `prelm run`.

config               the config file, checked whole before any work
runs                 one run for each combination, and the table of their results
forecasting_task     a run that forecasts from windows, with one bare network
classification_task  a run that labels whole series
"""
