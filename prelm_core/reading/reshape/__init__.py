"""Reshaping a table to the long layout, which has one row for each series and time.

A *wide* table has time across its columns. `wide.convert_to_long` melts it, and uses these modules
in order:

- `time_headers`: recognises column names that are dates, months, hours or numbered steps.
- `detection`: decides whether a table is wide, and what part of the time its rows add.
- `row_labels`: decides whether the rows stand for series or for variables.

`reports` then removes what a printed report adds to a long table, such as rows of totals.
"""
