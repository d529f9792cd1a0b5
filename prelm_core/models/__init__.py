"""Trained networks and the estimators built on them."""
