"""Step 5: quantiles around the combined forecast."""
