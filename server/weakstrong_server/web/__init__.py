"""HTTP: routes, bodies, guards and problems. Nothing here decides about money."""
