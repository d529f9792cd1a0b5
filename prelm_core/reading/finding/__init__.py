"""Loading a source, whether a file, a folder or an object, and finding the one table to read.

`sources.read_table` is the entry point. A file passes through these modules in order:

- `unpacking`: reads its bytes, and decompresses them.
- `encodings`: decodes the bytes of a text file.
- the sibling package `formats`: parses the file into one or more tables.
- `selection`: picks the table that the user means.

`partitioning` opens a folder of Parquet files, and splits one that is too large for memory.
"""
