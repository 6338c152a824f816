"""Benchmarks. Run them with ``make bench``; docs/benchmarks.md has the method and results."""
