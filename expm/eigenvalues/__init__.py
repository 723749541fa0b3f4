"""The eigenvalues of a generator, slowest first, each with its error."""
