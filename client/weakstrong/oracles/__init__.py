"""Oracles: where distances are bought, and how nothing is bought twice."""
