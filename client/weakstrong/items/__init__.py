"""Distances over Python objects: named metrics, worker processes and the cache."""
