"""The law on Z as a tree of runs, and Horner's rule on it. docs/runs.md works through one step."""
