"""The oracle's first stage by itself, for the tests of what it reads."""

from fractions import Fraction

from pushasep.oracle.read.reading import read_tables
from pushasep.oracle.read.request import Choices, Subject


def table_of(source, word, lattice=None, **choices):
    (table,) = read_tables(source, Subject(word, lattice, [Fraction(1)]), Choices(**choices))
    return table


def entries(source, word, lattice=None, **choices):
    """The count or the probability of each state."""
    table = table_of(source, word, lattice, **choices)
    values = table.counts if table.values is None else table.values.values
    return {table.states.state(row): value for row, value in enumerate(values.tolist())}
