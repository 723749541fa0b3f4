"""How badly a law fits a table: to fit a rate by, and to rank the bugs that pass."""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._distribution.distribution import Distribution, contents
from pushasep._law.law import Law
from pushasep._marginals.stationary import StationaryMarginals
from pushasep.oracle.judge.criteria import Criteria
from pushasep.oracle.judge.laws import (
    VARIABLES,
    AnyLaw,
    at_values,
    by_sites,
    indices_of,
    probabilities_at,
    variable,
    whole_law,
)
from pushasep.oracle.judge.truth import truth_of
from pushasep.oracle.read.table import Kind, Table

_DEVIATIONS_IN_A_TOLERANCE = 4
_LEAST_SCALE = 1e-13
"""Laws are solved to about this accuracy, so smaller differences tell nothing."""
_LEAST_PROBABILITY = 1e-14
_LEAST_SPREAD = 0.01  # of a position, so that a sample in which it never varies still has a scale


def residuals(law: AnyLaw, table: Table, criteria: Criteria) -> Floats:
    """Return numbers that are each about a standard normal one if the table follows the law."""
    if table.kind is not Kind.COUNTS:
        return (truth_of(law, table).values - table.numbers.values) / _scales(table, criteria)
    if not table.is_whole:
        return _of_parts(law, table)
    if isinstance(law, StationaryMarginals):
        return _of_parts(law, by_sites(table, law.lattice))
    whole = whole_law(law, "whole states")
    if whole.lattice is None:  # a law that is far off has not even kept the samples' states
        return _of_moments(whole, table.states.positions, table.tally)
    return _of_states(whole, table)


def misfit(law: AnyLaw, table: Table, criteria: Criteria) -> float:
    """Return a χ². For whole states it is the deviance: −2 log(likelihood), up to a constant."""
    if table.kind is Kind.COUNTS and table.is_whole and isinstance(law, Distribution):
        return float(np.sum(_of_states(contents(law), table) ** 2))
    return float(np.sum(residuals(law, table, criteria) ** 2))


def _scales(table: Table, criteria: Criteria) -> Floats:
    """Return about the standard deviation of each value."""
    values, slack = table.numbers
    if criteria.samples is not None:
        shares = np.clip(values, 0, 1)
        return np.sqrt((shares * (1 - shares) + 1 / criteria.samples) / criteria.samples) + slack
    if table.errors is not None:
        return np.maximum(table.errors, np.median(table.errors) / 10) + slack + _LEAST_SCALE
    allowed = (criteria.atol or 0) + criteria.rtol * np.abs(values).max() + slack
    return allowed / _DEVIATIONS_IN_A_TOLERANCE + _LEAST_SCALE


def _of_states(law: Law, table: Table) -> Floats:
    """Return the signed roots of the deviance: one for each state seen, and one for the others."""
    seen = table.tally.astype(float)
    probabilities = probabilities_at(law, indices_of(law, table.states))
    expected = seen.sum() * np.maximum(probabilities, _LEAST_PROBABILITY)
    deviances = 2 * (seen * np.log(seen / expected) - seen + expected)
    unseen = 2 * (seen.sum() - expected.sum())
    return np.sqrt(np.maximum(np.r_[deviances, unseen], 0)) * np.sign(np.r_[expected - seen, 1])


def _of_moments(law: Law, positions: Integers, counts: Integers) -> Floats:
    """Return the residuals of the first two moments of each position."""
    shares = counts / counts.sum()
    origin = positions[0]
    centre = shares @ (positions - origin)

    def powers(x: Integers) -> Floats:
        moved = (x - origin) - centre
        return np.c_[moved, moved**2]

    means = shares @ powers(positions)
    spreads = np.sqrt(shares @ (powers(positions) - means) ** 2) + _LEAST_SPREAD
    ours = law.values.sum(axis=1) @ powers(law.positions)
    return (ours - means) / spreads * np.sqrt(counts.sum())


def _of_parts(law: AnyLaw, table: Table) -> Floats:
    """Return the residuals of the mean and the variance of each variable, and of each density."""
    total = float(table.tally.sum())
    shares = table.tally / total
    differences = []
    for key, seen in table.columns.items():
        if key.stem in VARIABLES:
            ours = variable(law, key)
            mean = shares @ seen
            variance = shares @ (seen - mean) ** 2
            moved = ours.values - mean
            differences.append(ours.probabilities @ moved / np.sqrt(variance + _LEAST_SPREAD))
            excess = ours.probabilities @ moved**2 - variance
            differences.append(excess / (2 * variance + _LEAST_SPREAD))
    sites = {key.numbers[0]: seen for key, seen in table.columns.items() if key.stem == "site"}
    if sites:
        densities, _, _ = at_values(law.density(), np.array(list(sites)))
        theirs = (np.array(list(sites.values())) != 0) @ shares
        spreads = np.sqrt(np.abs(theirs * (1 - theirs)) + 1 / total)
        differences += list((densities - theirs) / spreads)
    return np.array(differences, float) * np.sqrt(total)
