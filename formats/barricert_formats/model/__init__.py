"""Problems, networks and proofs as plain data, and the graph that holds their functions. Trusted."""
