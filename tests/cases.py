"""Models, starts and hypothesis strategies that several test files use."""

import itertools
import math
import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import rules
from hypothesis import strategies as st

from pushasep import Model, State
from pushasep.generator import Space

DATA = Path(__file__).parent / "data"
MODEL = Model(0.7)


def packed(n):
    return State(range(n), range(1, n + 1))


def gap(law, other):
    """The ℓ¹ distance between two laws."""
    positions = np.unique(np.r_[law.positions, other.positions], axis=0)
    space = Space(positions, np.r_[law.words, other.words])
    values = np.zeros(len(space))
    for side, sign in ((law, 1), (other, -1)):
        tuples, words = side.probabilities.shape
        states = np.repeat(side.positions, words, axis=0), np.tile(side.words, (tuples, 1))
        values[space.indices(*states)] += sign * side.probabilities.ravel()
    return np.abs(values).sum()


def meet(one, other, width=math.inf):
    """Two intervals overlap, and the first is at most so wide."""
    return one.low <= other.high and other.low <= one.high and one.high - one.low <= width


def python(code, **environment):
    """What `code` prints in a fresh process."""
    command, environment = [sys.executable, "-c", code], os.environ | environment
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def pair_matrix(swap, n=3):
    """B with the chance swap(a, b) that the pair (a, b) swaps."""
    pairs = list(itertools.product(range(1, n + 1), repeat=2))
    matrix = np.zeros((n * n, n * n))
    for column, (a, b) in enumerate(pairs):
        matrix[pairs.index((b, a)), column] += swap(a, b)
        matrix[column, column] += 1 - swap(a, b)
    return matrix


SWAPS = {
    "descending": lambda a, b: float(a < b),
    "ascending": lambda a, b: float(a > b),
    "identity": lambda a, b: 0.0,
    "lazy": lambda a, b: 0.3 * (a < b),
    "swap": lambda a, b: 1.0,
    "mixed": lambda a, b: 0.7 if a < b else 0.3,
}
RULES = ["push", "mirrored", "asep", "mirrored asep", *SWAPS]


def dynamics(name, p):
    """A model with its plain rules."""
    p = Fraction(p)
    if name in SWAPS:
        return Model.from_exchange(p, pair_matrix(SWAPS[name])), rules.exchange(p, SWAPS[name])
    return {
        "push": (Model(p), rules.paper(p)),
        "mirrored": (Model(p).mirrored(), rules.mirrored_paper(p)),
        "asep": (Model.asep(p), rules.asep(p)),
        "mirrored asep": (Model.asep(p).mirrored(), rules.asep(1 - p)),
    }[name]


rates = st.sampled_from(["0", "1", "1/2", "7/10", "1/7"])


@st.composite
def states(draw, most=3, labels=3):
    n = draw(st.sampled_from(range(most, 0, -1)))
    sites = draw(st.lists(st.integers(-2, most), min_size=n, max_size=n, unique=True))
    return State(sites, draw(st.lists(st.integers(1, labels), min_size=n, max_size=n)))


SOLVERS = ["factors", "iteration on the matrix", "iteration on the halves"]


def use_solver(name, monkeypatch):
    """Make `stationary` use one of the `SOLVERS`, however small the lattice is."""
    if name != "factors":
        monkeypatch.setattr("pushasep.truncation.stationary.MOST_FACTORED_STATES", 1)
        monkeypatch.setattr("pushasep.truncation.stationary._is_line_or_plane", lambda _: False)
        monkeypatch.setattr("pushasep.truncation.stationary._SMALL_CLASS", 0)
    if name == "iteration on the matrix":
        monkeypatch.setattr("pushasep.truncation.stationary.can_halve", lambda *_: False)
