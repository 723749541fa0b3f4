"""Q on all the states of a lattice or a window, as small tables for its two halves.

docs/dense.md explains the scheme, and defines its terms.

| file | its job |
|---|---|
| `layout.py` | It cuts the sites in two, and says where each state lies in a vector. |
| `halves.py` | It describes a model's jumps on the two halves, and at their ends. |
| `tables.py` | It makes the tables of the jumps, and says what they take. |
| `_particles.py` | It numbers the configurations of a half, and pushes their particles. |
| `_listing.py` | It has the kernel that goes through the configurations of a half. |
| `_jumps.py` | It finds the jumps out of one configuration. |
| `_recording.py` | It counts each jump, and then writes it into the tables. |
| `_surveys.py` | It describes the lists of columns, and counts the terms of a sum. |
"""
