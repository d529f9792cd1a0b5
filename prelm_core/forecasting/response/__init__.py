"""The ensemble member that learns what the inputs do.

layers          leaky means and sparse random neurons, which run on the engine
readouts        a robust ridge fit, with a readout that leaves out each block of time
drive           what the response network reads: inputs, their lags, the calendar and traits
summaries       the levels and seasons of a signal at any origin
signals         the scaled target and the drive, and what the forecast network reads of them
input_response  the response network, and how much each input matters to it
network         the member, and its forecast
training        its fit
"""
