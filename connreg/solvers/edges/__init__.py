"""The table of edges, and the products that the solvers need of it."""
