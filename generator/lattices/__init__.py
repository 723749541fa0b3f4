"""Finite lattices: their kinds, and the states on them."""
