"""RecurrentELM: regression from the windows of a series to targets.

recurrent_elm   the estimator, which checks the user's arrays
training        the stages of a fit
stream_factors  the factors that let a fit go on, and choose its ridge
inputs          whole series of any lengths, for `states`
record          the fit in a model file
"""
