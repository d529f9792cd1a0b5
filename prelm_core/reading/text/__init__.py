"""Recognising what the text of one cell means, in any language. Every stage of the reader uses it.

Each module builds on the ones before it:

- `languages`: the names of months and days, and the conversion of other scripts' digits to ASCII.
- `times_of_day`: times of day and time zones, and the pattern that splits them from a date.
- `dates`: the possible meanings of one date.
- `cells`: whether a cell, or most of a column, is missing, a number, a time or a word.
"""
