"""The fit of a Forecaster as a record of a model file, and back.

docs/model-files.md lists the keys. They stand in these modules alone, so the classes in memory may
be renamed freely. A key that is read with a default is absent from older files.

model        the whole fit, its options, its stored history and each target
ensemble     an ensemble and its distribution
members      each kind of ensemble member
preparation  the cleaning, the preparation and the effects of inputs
"""
