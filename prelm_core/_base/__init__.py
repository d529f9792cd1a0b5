"""Services that every layer may use. They know nothing of models.

- `arrays`: checks of the numbers in an array, and allocating a large result.
- `atomic`: writing a file so that a failure leaves the old one intact.
- `cache`: compiled code and timings, kept on disk between processes.
- `cluster`: map and reduce over partitions on Dask.
- `errors`: `InputError`, `DataWarning`, and checks of arguments.
- `locking`: a lock between processes that change one file.
- `machine`: the cores and the memory that this process may use.
- `plotting`: the common style of plots, and saving them.
- `progress`: progress bars.
- `threads`: a thread pool whose results do not depend on its size.
"""
