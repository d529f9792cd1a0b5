"""The distribution around an ensemble's combined forecast, fitted to its held-out errors.

spread      the expected size of the error at each origin and step
quantiles   the shape of the errors once they are divided by that size
dependence  how the errors go together, across steps and across series
demand      the mean of an intermittent series
residuals   the held-out forecasts themselves, kept for the user
"""
