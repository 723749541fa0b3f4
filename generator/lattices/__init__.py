"""Finite lattices: their kinds, their states, and the jumps between those."""
