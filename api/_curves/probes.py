"""How each kind of observable is read from a power Pᵏv.

A probe has two ways. On states that are fixed, it lists its terms once, as a `Readout`. On the tree
of runs the states change in each step, so it reads the sums that a `RunPower` offers.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._curves.answers import AsFlux, AsMarginal, AsProbability, AsVariable, Form
from pushasep._curves.fixed import Fixed
from pushasep._law import flux, observables
from pushasep._law.domains.numbered import places_of
from pushasep._law.events import Caller, StateFunction, evaluate_event
from pushasep._law.law import Law
from pushasep._law.questions import Question
from pushasep.expm.powers.fixed import Batch
from pushasep.expm.runs.chain import RunChain
from pushasep.expm.runs.powers import RunPower
from pushasep.generator.tuples import Tuples

_ONE_VALUE = np.zeros(1, np.int64)
_STATES_AT_A_TIME = 2**18  # of a power, for a user's event


Read: TypeAlias = Callable[[Any], tuple[int, Floats]]
"""Given a `RunPower` or a `Batch`, returns a first column of the sums, and a row for each power."""


class Reader(NamedTuple):
    """A probe that is ready for the powers of one chain."""

    values: Integers
    """What each column of the sums stands for."""
    form: Form
    read: Read
    lists_zeros: bool = True


class Probe(ABC):
    """An observable whose arguments have been checked."""

    bond: int | None = None
    """The site before the bond that the probe needs among a power's tallies, if it needs one."""

    @abstractmethod
    def on_fixed(self, fixed: Fixed) -> Reader: ...

    @abstractmethod
    def on_tree(self, chain: RunChain, law: Law, bonds: list[int]) -> Reader:
        """`law` stands in for the laws of the `chain`, whose tallies will have these `bonds`."""


class _BySite(Probe):
    """The mass with a marked particle on each site. `places` marks the particles of some words."""

    def __init__(self, places: Callable[[Integers], NDArray[np.bool_]], form: Form) -> None:
        self._places = places
        self._form = form

    def on_fixed(self, fixed: Fixed) -> Reader:
        def pieces() -> Iterator[tuple[Integers, Integers]]:
            for parts, positions, words in fixed.parts:
                is_counted = self._places(words)
                is_counted &= positions >= parts.first_sites[:, None]
                is_counted &= positions <= parts.last_sites[:, None]
                counted = np.flatnonzero(is_counted)
                yield positions.take(counted), parts.places.take(counted // words.shape[1])

        sites, places = fixed.terms(pieces())
        lattice = fixed.law.lattice
        if lattice is None:
            values, columns = np.unique(sites, return_inverse=True)
        else:
            values = np.arange(lattice.L)
            columns = sites
        readout = fixed.readout(len(values), columns, places)

        def read(batch: Batch) -> tuple[int, Floats]:
            return 0, readout(batch.of_parts, batch.threads)

        return Reader(values, self._form, read, lists_zeros=lattice is not None)

    def on_tree(self, chain: RunChain, law: Law, bonds: list[int]) -> Reader:
        axis = chain.site_axis
        places = self._places(chain.words)
        particles = np.flatnonzero(places.any(axis=0)).tolist()
        factors = places.T.astype(float)

        def read(power: RunPower) -> tuple[int, Floats]:
            first_sites, by_site, _ = power.tallies
            sites = by_site.shape[1]
            low = first_sites[particles[0]]
            row = np.zeros(first_sites[particles[-1]] + sites - low)
            for i in particles:
                begin = first_sites[i] - low
                row[begin : begin + sites] += np.einsum("sw,w->s", by_site[i], factors[i])
            return low - axis.first, row[None, : len(axis.sites) + axis.first - low]

        return Reader(axis.sites, self._form, read, lists_zeros=False)


class _Word(Probe):
    """The mass with each word."""

    def on_fixed(self, fixed: Fixed) -> Reader:
        words = fixed.law.words
        states = np.arange(len(fixed.chain.space))
        read = fixed.of_states(len(words), [(states % len(words), states)])
        return Reader(words, AsMarginal(), read)

    def on_tree(self, chain: RunChain, law: Law, bonds: list[int]) -> Reader:
        def read(power: RunPower) -> tuple[int, Floats]:
            return 0, power.tallies.by_site[0].sum(axis=0, keepdims=True)

        return Reader(chain.words, AsMarginal(), read)


class _Current(Probe):
    """The mass with each number of the counted particles beyond a bond."""

    def __init__(self, law: Law, site: int, species: int | None = None) -> None:
        self._crossing = observables.crossing(law, site, species)
        self.bond = self._crossing.site

    def _reader(self, counts: int, read: Read) -> Reader:
        crossing = self._crossing
        currents = np.arange(counts) - crossing.initial
        return Reader(currents, AsVariable(crossing.travel(counts)), read)

    def on_fixed(self, fixed: Fixed) -> Reader:
        fixed.list_positions()
        beyond = self._crossing.beyond(fixed.law.words)
        counts = int(beyond.max()) + 1

        def pieces() -> Iterator[tuple[Integers, Integers]]:
            for rows, _, positions, words in fixed.law.pieces():
                behind = (positions <= self._crossing.site).sum(axis=1)
                yield beyond.T[behind].ravel(), _states(rows, len(words)).ravel()

        return self._reader(counts, fixed.of_states(counts, pieces()))

    def on_tree(self, chain: RunChain, law: Law, bonds: list[int]) -> Reader:
        beyond = self._crossing.beyond(chain.words).T.ravel()
        bond = bonds.index(self._crossing.site)

        def read(power: RunPower) -> tuple[int, Floats]:
            masses = power.tallies.by_bond[bond].ravel()
            return 0, np.bincount(beyond, masses).astype(float)[None]

        return self._reader(int(beyond.max()) + 1, read)


class _Flux(Probe):
    """The mean rate of crossing a bond of a lattice."""

    def __init__(self, law: Law, bond: int = 0, species: int | None = None) -> None:
        self._jumps = law.domain.jumps_for_flux(law.model)
        self._watched = flux.watched_in(law.model, self._jumps.sector, bond, species)

    def on_fixed(self, fixed: Fixed) -> Reader:
        fixed.list_positions()
        jumps = self._jumps
        fastest = [0.0]
        most_terms = [0]

        def pieces() -> Iterator[tuple[Integers, Integers, Floats]]:
            for states, rates in flux.crossings(jumps, self._watched, exact=False):
                fastest.append(flux.fastest_crossing(states, rates))
                # The jumps of a state follow each other, and become one term.
                firsts = np.flatnonzero(np.diff(states, prepend=-1))
                most_terms.append(int(np.diff(firsts, append=len(states)).max(initial=0)))
                yield np.zeros(len(firsts), np.int8), states[firsts], np.add.reduceat(rates, firsts)

        read = fixed.of_states(1, pieces())
        roundings = jumps.roundings + max(most_terms)
        accuracy = flux.FluxAccuracy(max(fastest), roundings, jumps.underflow)
        return Reader(_ONE_VALUE, AsFlux(accuracy), read)

    def on_tree(self, chain: RunChain, law: Law, bonds: list[int]) -> Reader:
        raise AssertionError("a flux is on a lattice, and the tree of runs is on Z")


class _Event(Probe):
    """The mass of the states at which a user's function is true."""

    def __init__(self, law: Law, event: StateFunction) -> None:
        Caller(law, event).holds(*first_state(law))  # A mistake in it shows before any work.
        self._event = event

    def on_fixed(self, fixed: Fixed) -> Reader:
        fixed.list_positions()

        def pieces() -> Iterator[tuple[Integers, Integers]]:
            for rows, _, holds in evaluate_event(fixed.law, self._event):
                states = _states(rows, holds.shape[1])[holds]
                yield np.zeros(len(states), np.int8), states

        return Reader(_ONE_VALUE, AsProbability(), fixed.of_states(1, pieces()))

    def on_tree(self, chain: RunChain, law: Law, bonds: list[int]) -> Reader:
        words = chain.words
        at_a_time = max(_STATES_AT_A_TIME // max(words.shape), 1)
        caller = Caller(law, self._event)

        def read(power: RunPower) -> tuple[int, Floats]:
            firsts = power.runs.firsts
            starts = power.runs.starts
            cuts = np.searchsorted(starts, np.arange(0, starts[-1], at_a_time)).tolist()
            masses: list[float] = []

            def add_up(low: int, high: int, *arguments: Any) -> None:
                masses.append(power.mass_where(*arguments))

            # Only this thread calls the user's function, while another adds up the piece before.
            for first, end in pairwise(sorted({*cuts, len(firsts)})):
                runs = Tuples(firsts[first:end], starts[first : end + 1] - starts[first])
                positions = chain.at_true_sites(runs).listed()
                holds = caller.holds(positions, words)
                power.threads.start(add_up, 1, holds.size, first, end, holds)
            power.threads.finish()
            return 0, np.array([[math.fsum(masses)]])

        return Reader(_ONE_VALUE, AsProbability(), read)


def first_state(law: Law) -> tuple[Integers, Integers]:
    """Return the positions and the labels of a law's first state, each as a row."""
    positions, labels = law.domain.particles(law.space, np.zeros(1, np.int64))
    return positions[labels > 0][None], labels[labels > 0][None]


def _states(rows: Integers, words: int) -> Integers:
    """Return the indices of the states in some `rows` of a law that has so many `words`."""
    return rows[:, None] * words + np.arange(words)


def _density(law: Law, species: int | None = None) -> Probe:
    label = law.label(species)
    return _BySite(lambda words: places_of(words, label), AsMarginal())


def _position(law: Law, particle: int) -> Probe:
    followed = observables.followed_particle(law, particle)
    return _BySite(followed.places, AsVariable(followed.travel))


def _species_position(law: Law, species: int, nth: int | None = None) -> Probe:
    followed = observables.followed_species(law, species, nth)
    return _BySite(followed.places, AsVariable(followed.travel))


_PROBES: dict[str, Callable[..., Probe]] = {
    "density": _density,
    "position": _position,
    "species": _species_position,
    "word": lambda law: _Word(),
    "current": _Current,
    "flux": _Flux,
}


def probe_for(law: Law, observable: Question | StateFunction) -> Probe:
    """Check an `observable` against a `law` that stands in for the one at the time 1."""
    if isinstance(observable, Question):
        return _PROBES[observable.kind](law, *observable.arguments)
    return _Event(law, observable)
