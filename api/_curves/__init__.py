"""`curves`: observables at many times, from one forward pass.

| file           | what it holds                                                        |
|----------------|----------------------------------------------------------------------|
| `curves.py`    | the entry point, and the names of the observables                    |
| `probes.py`    | how each kind of observable is read from a power Pᵏv                 |
| `fixed.py`     | the tables that a probe needs where the states do not change         |
| `recording.py` | the pass through the powers, and the error at each time              |
| `answers.py`   | how the sums at one time become what a law would have answered       |
| `result.py`    | `Curves`, with its table and its picture                             |
"""
