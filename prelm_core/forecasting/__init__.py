"""Forecasts, intervals, backtests and their plots."""
