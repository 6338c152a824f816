"""The weakstrong oracle server."""
