"""The law on Z as a tree of runs, and one step of Horner's rule on it."""
