"""Regression from the windows of a series (RecurrentELM), or at each step (SequenceRegressor).

recurrent_elm   the estimator, which checks the user's arrays
training        the stages of a fit
stream_factors  the factors that let a fit go on, and choose its ridge
inputs          whole series of any lengths, for `states`
record          the fit in a model file

sequence_regressor  the estimator for whole series
sequence_inputs     its series and targets, in the forms that the user may give
sequence_training   the stages of its fit
sequence_stream     one step at a time, with online learning
sequence_record     its fit in a model file
"""
