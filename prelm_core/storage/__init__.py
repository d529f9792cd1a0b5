"""Model files: arrays and JSON, with a format version."""
