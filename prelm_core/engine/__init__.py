"""Runs a reservoir on a backend: over windows, along whole series and in closed loops.

compute      the user's choice of backend, dtype and threads
binding      `bind`, which gives the Engine for a reservoir and decides what `auto` means
engine       the Engine itself
series       how a run along series is cut into tasks and kernel calls
washout      how one long series is cut into chunks that run side by side
state        what a reservoir carries from one stretch of a series to the next
windows      sources of windows, which are read a block at a time
dask_arrays  such a source for Dask arrays
features     the inputs of a readout on windows: scaling, H and the direct link
first_stage  the one-step errors that a cell such as NARMAX reads
"""
