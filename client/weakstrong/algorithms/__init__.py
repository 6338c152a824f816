"""Clustering methods. They know a metered oracle, and nothing of HTTP or prices."""
