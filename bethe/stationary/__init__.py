"""Exact stationary laws of one species on a lattice of any length, in balls.

docs/proofs/profiles.md has the mathematics.

| file | its job |
|---|---|
| `choice.py` | It says what a formula answers, and chooses one for a model and a lattice. |
| `_uniform.py` | It has the ring on which all the arrangements are equally likely. |
| `_matrix_product.py` | It sums the weights that are products of one matrix for each site. |
| `_open_asep.py` | It has the matrices of the ASEP with reservoirs. |
| `_by_sites.py` | It has those of a fixed number of particles, with a weight for each site. |
"""
