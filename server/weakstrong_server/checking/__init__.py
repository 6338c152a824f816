"""Checking a database of any revision so far, without changing it."""
