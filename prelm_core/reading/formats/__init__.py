"""Parsing each file format into tables whose cells may still be text.

To add a format, write a module here with a function that recognises its content and one that
returns its tables, and call the two from `finding.sources._parse_file`.

- `parquet`: one Parquet file.
- `workbooks`: Excel and OpenDocument sheets, which are passed on as delimited text.
- `json_tables`: JSON and JSON Lines, with tables at any depth.
- `delimited`: CSV, TSV and columns aligned by spaces.

`delimited` copes with titles, footers and several tables in one file. It uses, in this order:

- `separators`: detects what separates the cells, and splits lines into cells.
- `sections`: finds the lines that belong to each table.
- `rows`: learns what a table's data rows look like, to tell them from other rows.
- `header`: finds the header above the data, and names the columns.
"""
