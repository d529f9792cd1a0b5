"""What the models share at their public edge: checks of options and of arrays."""
