"""System identification: `SystemModel` learns a system from its inputs and outputs.

A free run is a simulation in which the model is fed its own earlier outputs. A fit compares many
candidate networks by their free runs on held-out data, and averages the best. A record is one
experiment on the system, except in `record.py`. docs/systems.md describes the method.

The stages of a fit, in order:

model            `SystemModel`, whose `fit` and `simulate` call the stages
options          the user's arguments, checked
measurements     the user's records of inputs and outputs, checked
detection        finds dead times and integrators
preparation      takes those out, and standardizes the signals
search           tries candidates, and selects those to be averaged
ensemble         the fitted model: its members' free runs, their average and its drift

What the search is made of:

hyperparameters  the choices that make a candidate, and their mutation
folds            the training blocks and the held-out free runs
candidates       fits one candidate, from these parts:
regressor        the past of the signals, as the network reads it
weights          the fixed weights, drawn at random or in an earlier fit's active subspace
filters          linear filters, for the regressor and the prefilter
scoring          the validation error of a readout, and the choice of its ridge
network          one fitted network and its closed loop

Files:

record           the fit as a record of a model file, and back
export           the fit as C source, with the functions of `c_templates`
tables, plots    the input and the output of `prelm simulate`
"""
