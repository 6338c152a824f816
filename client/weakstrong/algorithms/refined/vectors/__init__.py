"""The route for a cheap model whose vectors, like the true ones, have very many dimensions."""
