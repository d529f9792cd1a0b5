"""Benchmarks. Each writes its tables into the docs; see docs/performance.md."""
