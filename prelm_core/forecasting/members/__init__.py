"""Step 4: the members of an ensemble, how each is fitted, and how they are combined."""
