"""The net number J of particles that cross one bond of a lattice.

A jump's *crossings* are what it adds to J. The *tilted* generator Q(s) has each rate multiplied by
exp(s × its crossings), and the diagonal of Q. docs/proofs/currents.md has the proofs.

| file | its job |
|---|---|
| `counting.py` | It makes the chain of the pairs (state, J). |
| `tilted.py` | It applies Q(s), by the dense kernel or as a matrix. |
| `perron.py` | It encloses the top eigenvalue of Q(s). |
| `cumulants.py` | It finds that eigenvalue's derivatives at 0, exactly or in balls. |
"""
