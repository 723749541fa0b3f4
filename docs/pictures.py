"""Draw the picture of the model's moves, and run the pages that save their own pictures."""

import contextlib
import doctest
import re
from pathlib import Path

import matplotlib.pyplot as plt

import pushasep as pa

DOCS = Path(__file__).parent

plt.rcParams["savefig.dpi"] = 130

moves = pa.plot.jumps(pa.Model(p=0.7), pa.State((0, 1, 2), (2, 3, 1)))
moves.figure.savefig(DOCS / "moves.png")

with contextlib.chdir(DOCS):
    doctest.testfile("pictures.md", module_relative=False, encoding="utf-8")

with contextlib.chdir(DOCS / "recipes"):
    for page in sorted(Path().glob("*.md")):
        print(page)
        exec("".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)), {})
