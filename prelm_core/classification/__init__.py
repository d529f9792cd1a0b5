"""Classifier: labels whole series by pooled states at several resolutions, and a ridge.

classifier    the estimator, whose methods call the stages below in order
inputs        the checks of the user's series, labels and weights
training_set  labelled series: a batch as it was given, and a set without duplicates
features      the fixed map from a series to its features
training      the stages of a fit: start with a batch, add batches, solve
readout       from features to calibrated logits
record        the fitted model in a model file
tables        labelled series from a file, for the command line and experiments
report        the accuracy and the recalls, as a table and as a plot
"""
