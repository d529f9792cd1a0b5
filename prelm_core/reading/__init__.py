"""From a file to regular series."""
