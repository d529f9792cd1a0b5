"""Step 3: type its columns, as times, numbers and categories."""
