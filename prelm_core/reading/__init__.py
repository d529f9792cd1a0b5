"""The reader, which turns a file or a frame into a `Panel` of regular series.

`reader` calls the stages in this order:

1. `finding` loads the source and picks one `Table` from it. It relies on `formats`, which has a
   module for each file format. A new file format goes there.
2. `reshape` converts a table with time across its columns to one row for each series and time.
3. `roles` settles which columns are the targets, the time, the ids and the inputs.
4. `columns` parses those columns into timestamps, ids and numbers.
5. `grid` finds the frequency, puts the rows on a regular grid and fills short gaps.

All stages share these:

- `arguments`: the types of the user's arguments.
- `schema`: the role of each column and the reading options, which the stages fill in.
- `table`: named columns whose cells may still be text.
- `text`: what the text of one cell means, in any language.
"""
