"""Step 4: quantiles around the combined forecast."""
