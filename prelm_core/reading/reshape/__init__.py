"""Step 2: reshape it, to one row for each series and time."""
