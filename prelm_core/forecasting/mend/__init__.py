"""Step 1: from the rows as they came to series with an ordinary value at every step."""
