"""Writes fitted models as plain C99. This package knows no model: each builds its file from these.

c_file  the pair of a `.c` and a `.h` file: constants, state, functions and their sizes
cell    one step of any reservoir, as a function with its memory
pools   that cell with summaries of each neuron over a series
"""
