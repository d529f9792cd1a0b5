"""RecurrentELM: regression from windows of a series to targets."""
