"""Backtests, scores and plots. No forecast depends on them."""
