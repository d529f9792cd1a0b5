"""Step 1: from a panel to unbroken series, and what is taken out of them and put back."""
