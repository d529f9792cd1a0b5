"""Model files. This package knows no model: each model turns itself into a record and back.

A record is a dictionary of numbers, text, lists, arrays and other records. docs/model-files.md
lists every record's keys. A change to them is a new format, which needs a migration in `legacy`.

archive          a record as a zip of JSON and arrays
model_file       what every model's file holds beside its fit: its kind and its arguments
plugins          an architecture or a backend, as a name and options
records          the reading of a record, key by key
network_records  the records of reservoirs, features and factors
table_records    the records of columns, clocks and panels
"""
