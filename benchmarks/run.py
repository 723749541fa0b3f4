"""Print the benchmarks as Markdown tables: python benchmarks/run.py [SECTION…]"""

import importlib
import sys

SECTIONS = (
    "peers",
    "engine",
    "times",
    "collisions",
    "formula",
    "marginals",
    "dense",
    "lattices",
    "currents",
    "oracle",
    "ranks",
    "reach",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"unknown section {min(unknown)}: use any of {', '.join(SECTIONS)}")
    for name in sys.argv[1:] or SECTIONS:
        section = importlib.import_module(name)
        print(f"\n{section.__doc__}\n\n| case | measured | target |\n|---|---|---|")
        section.run()
