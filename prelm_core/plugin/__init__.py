"""The two plugin interfaces and the registry that finds their implementations."""
