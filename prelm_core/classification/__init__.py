"""Classifying whole series: pooled states at several resolutions, and a ridge."""
