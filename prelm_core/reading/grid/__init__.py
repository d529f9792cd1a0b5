"""Putting parsed rows on a regular time grid, which makes them a `Panel`.

`duplicates` first rejects rows whose repeated times cannot be explained. `regular.build_panel` then
uses the other modules in order:

- `frequency`: infers the clock from the times, or builds the one that the user names.
- `aggregation`: combines the rows that share a step.
- `gaps`: interpolates short gaps.
"""
