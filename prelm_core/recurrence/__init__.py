"""A recurrence as data: tracing, the Program, its weights and its meaning."""
