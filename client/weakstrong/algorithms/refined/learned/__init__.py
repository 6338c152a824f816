"""The route for a real proxy or none: it learns the distances from the pairs that it buys."""
