"""Least squares on any number of rows through one small triangle."""
