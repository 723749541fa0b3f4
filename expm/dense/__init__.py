"""The dense kernel, which applies P to all the states of a lattice or a window without a matrix.

docs/dense.md explains it, and `generator/q/dense/` makes its tables.

| file | its job |
|---|---|
| `chain.py` | It evolves a law, and counts what that loses. |
| `stepper.py` | It holds the vectors, divides the work, and provides the threads. |
| `_driver.py` | It has the compiled loop over the steps, which the threads share. |
| `_step.py` | It defines a tile of rows, and what a step reads. |
| `_tile.py` | It takes one step on one tile. |
| `_across.py` | It adds the jumps across a cut. |
| `_waking.py` | It finds the tiles that no mass has reached, which a step leaves out. |
| `classes.py` | It finds which states recur. |
"""
