"""Step 2: the series as members meet them, and what is taken out of them and put back."""
