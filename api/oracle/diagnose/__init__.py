"""The third stage of the oracle: find the bugs under which a failed table would pass.

A bug is a `Trial`: another law, or another reading of the table. `search.diagnose` is the one
entry. It takes trials from the other modules, judges each, and keeps the best.

| module       | its bugs                                                        |
|--------------|-----------------------------------------------------------------|
| `seed`       | samples that repeat                                             |
| `rereadings` | conventions: a shift, a mirror, holes for particles, a unit     |
| `problems`   | another rule, lattice, time or number of particles              |
| `clocks`     | a late event, a fixed number of steps, a record at each event   |
| `rates`      | a time or a rate that has to be fitted, such as that of a bond  |
"""
