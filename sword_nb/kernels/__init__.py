"""Array types, the adjacency structure, compiled loops and threads."""
