"""The ensemble member that learns what the inputs do.

layers      leaky means and sparse random neurons, which run on the engine
readouts    a robust ridge fit, with a readout that leaves out each block of time
drive       what the response network reads: inputs, their lags, the calendar and traits
summaries   what the forecast network reads: levels and seasons of the target and the response
network     the member, and its forecast
training    its fit
"""
