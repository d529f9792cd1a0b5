"""The choice of an ensemble's members, their weights, and their combined forecast.

selection         the fit of an ensemble, stage by stage
cross_validation  the members' forecasts at held-out origins, and their weights
scoring           the validation score of such forecasts
ensemble          the fitted ensemble, which forecasts and goes on learning
"""
