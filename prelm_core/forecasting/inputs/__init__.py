"""Step 3: what the members see at an origin: windows, and states of the whole history."""
