"""The weakstrong SDK."""
