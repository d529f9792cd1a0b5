"""Parsing a table's columns into timestamps, ids and numbers.

The time is handled by these modules:

- `time_columns`: detects which columns hold the time.
- `unnamed_parts`: recognises further parts of the time, such as a month, by their values alone.
- `times`: makes a time for each row from those columns, with the help of the next two.
- `time_parts`: identifies and adds up columns that each hold one part, such as a year or an hour.
- `timestamps`: parses one column of text or numbers that holds whole dates.

The values are handled by these:

- `channels`: parses each column according to its role, and one-hot encodes categories.
- `numbers`: parses a column of numbers, with any decimal mark.
- `units`: interprets the units, multipliers, flags and bounds that are attached to numbers.
"""
