"""The `prelm` command. Each subcommand reads its input, calls a model, and writes its output.

Only `sources` imports NumPy, pandas or a model at its top, and commands import it when they run.
So `prelm --help` starts at once.

main       the entry point, which turns errors into messages and exit codes
options    the flags that several commands share, with their help
arguments  the plugins, models and reader's options that those flags ask for
sources    the data that a forecaster is given: a table, a folder or a Dask frame
output     notes, tables and files

Each command has the module of its name:

forecast, backtest, predict, update  forecasting; `predict` also labels series
classify, simulate                   classification, and system identification
read                                 what the reader makes of a file
run                                  an experiment from a config file
plugins, check, cost, kernel         the architectures and the backends
"""
