"""Compares architectures, backends and options on one task, as a config file asks: `prelm run`.

config               the config file, checked whole before any work
sections             the keys of its [data] table, and of each kind of [model] table
contenders           its architectures and backends, with their options swept
generators           the built-in tasks: NARMA, Mackey-Glass, Lorenz and memory capacity
splits               the series of a task, in a training, a validation and a test part
runs                 one run for each combination, their table, and the choice of the best
resuming             the finished runs in an earlier table

Each kind of model has a task, which fits and scores one run:

window_task          one bare network that forecasts from windows
classification_task  a Classifier
sequence_task        a SequenceRegressor
system_task          a SystemModel
forecast_task        a Forecaster
"""
