"""Comparisons of architectures and backends, from a config file."""
