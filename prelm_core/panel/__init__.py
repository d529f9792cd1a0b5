"""The data structure that holds many regular time series, with no Python loop over series.

Each module builds on the ones before it:

- `ragged`: series of unequal lengths, stored as one flat array with offsets.
- `clock`: a regular time axis, which converts between timestamps and integer positions.
- `panel`: ragged series with their ids, their times and a mask of the observed values.
"""
