"""The R-matrix of each family of rules, and the circles that it allows."""
