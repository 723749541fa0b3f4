"""The bugs that have a number to fit: the time, a rate, or that of one bond or site."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from pushasep._law.law import Law
from pushasep.generator.lattices.lattice import Lattice, parameters, with_parameters
from pushasep.generator.models.model import has_rates_by_species, total_rate, with_p, with_rates
from pushasep.oracle.diagnose.bonds import OddBond
from pushasep.oracle.diagnose.fitting import Fit, Unknown
from pushasep.oracle.diagnose.trial import Problem, Trial
from pushasep.oracle.judge.laws import AnyLaw
from pushasep.oracle.read.averages import per_our_time
from pushasep.oracle.read.table import FLUCTUATIONS, FLUXES, Kind, Table

_FASTEST = 64  # times the rate or the time that was asked for
_RESERVOIRS = {
    "alpha": ("α", "into", "first"),
    "beta": ("β", "out of", "last"),
    "gamma": ("γ", "out of", "first"),
    "delta": ("δ", "into", "last"),
}


def _around(value: Fraction | int) -> Unknown:
    return Unknown(float(value), float(value) / _FASTEST**2, float(value) * _FASTEST)


def _chance(p: Fraction) -> Unknown:
    return Unknown(min(max(float(p), 0.01), 0.99), 0, 1)


def _text(value: Fraction) -> str:
    return f"{float(value):.15g}"


def _other_time(asked: Problem, table: Table, unit: Fraction) -> Fit:
    """Return the fit of the time. The table's own time has been taken to be in this `unit`."""

    def trial(t: Fraction) -> Trial:
        pace = t / asked.t
        name = (
            f"t = {_text(t)} (your clock runs at {float(pace):.3g} times the pace: check its rate, "
            f"or if you mean it, give --clock {float(pace * unit):.6g})"
        )
        return Trial(name, replace(asked, t=t).solved, per_our_time(table, pace))

    return Fit([_around(asked.t)], trial, is_pace=True)


def time_and_p(law: AnyLaw, asked: Problem, table: Table, unit: Fraction) -> Iterator[Fit]:
    """Yield the fits of the time or of its `unit`, and of p."""

    def in_unit(factor: Fraction) -> Trial:
        clock = _text(factor * unit)
        name = f"a flux in another unit of time (if you mean it, give --clock {clock})"
        return Trial(name, lambda: law, per_our_time(table, factor))

    def with_chance(p: Fraction) -> Trial:
        name = f"p = {_text(p)} (check how you choose the direction)"
        return Trial(name, replace(asked, model=with_p(asked.model, p)).solved, table)

    if not asked.is_stationary and asked.attempts is None:
        yield _other_time(asked, table, unit)
    elif table.kind is Kind.AVERAGES and table.are(*FLUXES, *FLUCTUATIONS).any():
        yield Fit([_around(1)], in_unit)
    if not has_rates_by_species(asked.model):
        yield Fit([_chance(asked.model.p)], with_chance)


def both_rates(asked: Problem, table: Table) -> Fit:
    """Return the fit of the rates to the right and to the left."""

    def trial(total: Fraction, p: Fraction) -> Trial:
        right = total * p
        left = total - right
        name = (
            f"the rates right = {float(right):.3g} and left = {float(left):.3g} (give those with "
            "--right and --left, if you mean them)"
        )
        return Trial(name, replace(asked, model=with_rates(asked.model, right, left)).solved, table)

    return Fit([_around(total_rate(asked.model, 1)), _chance(asked.model.p)], trial)


def reservoir_rates(lattice: Lattice, asked: Problem, table: Table) -> Iterator[Fit]:
    """Yield a fit for each rate of a reservoir that is not 0."""

    def fit(name: str, rate: Fraction) -> Fit:
        letter, way, end = _RESERVOIRS[name]
        bond = -1 if end == "first" else lattice.L - 1

        def trial(other: Fraction) -> Trial:
            text = (
                f"{letter} = {_text(other)} in place of {float(rate):.6g} (check the rate {name} "
                f"{way} the {end} site, which is that of bond {bond})"
            )
            changed = with_parameters(lattice, **{name: other})
            return Trial(text, replace(asked, lattice=changed).solved, table)

        return Fit([_around(rate)], trial)

    for name, rate in parameters(lattice).items():
        if isinstance(rate, Fraction):
            yield fit(name, rate)


def bond_rates(law: Law, lattice: Lattice, asked: Problem, table: Table) -> Iterator[Fit]:
    """Yield a fit for each bond between two sites."""
    if not law.species:
        return
    jumps = asked.jumps()
    model = asked.model

    def fit(bond: int) -> Fit:
        problem = OddBond(law, asked, jumps, bond)
        following = (bond + 1) % lattice.L
        where = f"bond {bond}, between the sites {bond} and {following},"
        # Where particles go one way the bond has one rate, and otherwise two that scale together.
        has_one_rate = model.p in (0, 1) and not has_rates_by_species(model)
        rate = total_rate(model, 1) if has_one_rate else Fraction(1)
        if has_one_rate and lattice.site_rates:
            rate *= lattice.site_rates[bond if model.right else following]

        def trial(other: Fraction) -> Trial:
            what = f"at the rate {_text(other)} in place of {float(rate):.6g}"
            if not has_one_rate:
                what = f"at {_text(other)} times its rates"
            return Trial(f"{where} {what}", lambda: problem.solved(other / rate), table)

        return Fit([_around(rate or 1)], trial)

    for bond in range(lattice.L if lattice.is_periodic else lattice.L - 1):
        ends = bond, (bond + 1) % lattice.L
        if not lattice.site_rates or all(lattice.site_rates[site] for site in ends):
            yield fit(bond)


def site_clocks(lattice: Lattice, asked: Problem, table: Table) -> Iterator[Fit]:
    """Yield a fit for the clock of each site."""
    rates = lattice.site_rates or (Fraction(1),) * lattice.L

    def fit(site: int) -> Fit:
        def trial(other: Fraction) -> Trial:
            name = (
                f"the clock of site {site} at {_text(other)} in place of {float(rates[site]):.6g} "
                "(if you mean it, give --site-rates)"
            )
            changed = with_parameters(
                lattice, site_rates=(*rates[:site], other, *rates[site + 1 :])
            )
            return Trial(name, replace(asked, lattice=changed).solved, table)

        return Fit([_around(rates[site])], trial)

    return (fit(site) for site in range(lattice.L) if rates[site])
