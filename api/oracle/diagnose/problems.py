"""The bugs that make a program solve another problem, with no number left to fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from pushasep._solving.attempts import Attempts, usual_step
from pushasep.generator.lattices.kinds import Segment
from pushasep.generator.lattices.lattice import Lattice, is_open, with_parameters
from pushasep.generator.models.model import Model, has_rates_by_species, with_p
from pushasep.generator.state import State
from pushasep.oracle.diagnose.rereadings import DIRECTION, relabelled, reversed_labels
from pushasep.oracle.diagnose.trial import Problem, Setting, Trial
from pushasep.oracle.judge.laws import has_hidden_crossings
from pushasep.oracle.read.table import Table

_MOST_STARTS = 32  # with a particle more or fewer


def other_problems(setting: Setting, asked: Problem, table: Table) -> Iterator[Trial]:
    """Yield a trial for each problem that a program may have solved in place of the one `asked`."""
    for source in _models, _lattices, _paces, _numbers_of_particles:
        for name, problem in source(asked):
            if problem.attempts is None or not has_hidden_crossings(table, problem.lattice):
                yield Trial(name, problem.solved, table)
    if len(setting.species) > 1:
        images = reversed_labels(setting)
        start = {
            State(state.positions, [images[label] for label in state.species]): weight
            for state, weight in asked.start.items()
        }
        labels = tuple(images[label] for label in asked.labels)
        problem = replace(asked, start=start, labels=labels)
        name = "species order reversed (the lower label has priority)"
        yield Trial(name, problem.solved, relabelled(table, setting))


def _models(asked: Problem) -> Iterator[tuple[str, Problem]]:
    model = asked.model
    exchanged = with_p(model, model.q)
    others = {
        "p and q exchanged": exchanged,
        "space mirrored (the rules for left and right exchanged)": model.mirrored(),
        "space mirrored, and p and q exchanged": exchanged.mirrored(),
    }
    # The TASEP is the paper's model with p = 0, but its users do not think of it in that way.
    is_tasep = asked.lattice is not None and model.rule in ("push", "asep") and model.p == 0
    if asked.lattice is not None and model.p in (0, 1):
        name = f"{DIRECTION} (space is mirrored, so that the particles move the other way)"
        others = {name: model.mirrored()} | ({} if is_tasep else others)
    if has_rates_by_species(model):  # p and q are then no single numbers
        others = {f"{DIRECTION} (space is mirrored)": model.mirrored()}
    elif model.rule == "asep" or is_tasep:
        remedy = "a jump onto an equal or higher label must be given up"
        rightwards = Model(right=model.right, left=model.left)
        leftwards = Model(right=model.left, left=model.right).mirrored()
        others[f"pushing to the right in place of blocking ({remedy})"] = rightwards
        others[f"pushing to the left in place of blocking ({remedy})"] = leftwards
    else:
        name = "blocking in place of pushing (that is the ASEP: if you mean it, give --model asep)"
        others[name] = Model.asep(right=model.right, left=model.left)
    for name, other in others.items():
        yield name, replace(asked, model=other)


def _lattices(asked: Problem) -> Iterator[tuple[str, Problem]]:
    segment = asked.lattice
    if not isinstance(segment, Segment) or not is_open(segment):
        return
    alpha = segment.alpha
    beta = segment.beta
    gamma = segment.gamma
    delta = segment.delta
    name = "α and β exchanged (alpha is the rate in, and beta the rate out)"
    exchanges = {name: (beta, alpha, gamma, delta)}
    if gamma or delta:
        name = "γ and δ exchanged (gamma is the rate out, and delta the rate in)"
        exchanges[name] = (alpha, beta, delta, gamma)
        exchanges["α and β exchanged, and γ and δ too"] = (beta, alpha, delta, gamma)
    for name, rates in exchanges.items():
        other = Segment(segment.L, *rates, site_rates=segment.site_rates)
        if other != segment:
            yield name, replace(asked, lattice=other)

    reflected = with_parameters(segment, alpha=delta, beta=gamma, gamma=beta, delta=alpha)
    reflected = with_parameters(
        reflected, site_rates=segment.site_rates and segment.site_rates[::-1]
    )
    name = f"{DIRECTION} (space is mirrored, so that the particles enter on the right)"
    yield name, replace(asked, model=asked.model.mirrored(), lattice=reflected)


def clocks_on_sites(lattice: Lattice) -> list[int]:
    """Return the numbers of clocks that programs put on the sites or the bonds of a lattice."""
    if lattice.is_periodic:
        return [lattice.L]
    extras = (1, 0, 2) if is_open(lattice) else (0, -1)
    return [lattice.L + extra for extra in extras if lattice.L + extra > 0]


def _paces(asked: Problem) -> Iterator[tuple[str, Problem]]:
    """Yield the same problem at other times, or with attempts of other lengths."""
    if asked.is_stationary:
        return
    particles = len(next(iter(asked.start)).positions)
    if (attempts := asked.attempts) is not None:
        counts = {particles, *(clocks_on_sites(asked.lattice) if asked.lattice else ())} - {0}
        for count in sorted(counts | {2 * count for count in counts}):
            name = f"attempts that pick one of {count} things (give --clock 1/{count})"
            yield name, replace(asked, attempts=attempts._replace(step=Fraction(1, count)))
        sweep = round(1 / attempts.step)
        name = f"a count of sweeps, of {sweep} attempts each (multiply --attempts by {sweep})"
        yield name, replace(asked, attempts=attempts._replace(count=attempts.count * sweep))
        return
    if asked.t.denominator == 1 and (particles or asked.lattice):
        count = int(asked.t)
        name = f"a time that counts attempts (give --attempts {count} in place of --t)"
        yield name, replace(asked, attempts=Attempts(count, usual_step(asked.lattice, particles)))
    factors = {2: "2"}
    factors.setdefault(particles, f"N = {particles}")
    for count in clocks_on_sites(asked.lattice) if asked.lattice else ():
        factors.setdefault(count, f"{count}, for the sites or the bonds")
    for factor, text in factors.items():
        if factor > 1:
            yield f"time scaled by {text} (yours runs slower)", replace(asked, t=asked.t / factor)
            yield f"time scaled by {text} (yours runs faster)", replace(asked, t=asked.t * factor)


def _numbers_of_particles(asked: Problem) -> Iterator[tuple[str, Problem]]:
    """Yield the problems with one particle more or fewer, on a lattice that keeps its particles."""
    lattice = asked.lattice
    if lattice is None or is_open(lattice) or len(asked.start) > 1:
        return
    labels = asked.labels
    species = sorted(set(labels)) or [1]

    def name(change: int, label: int) -> str:
        which = f" of species {label}" if len(species) > 1 else ""
        how = "more" if change > 0 else "fewer"
        return (
            f"one particle{which} {how} than was meant ({len(labels) + change} on the "
            f"{lattice.name} in place of {len(labels)}: check how you place them)"
        )

    for label in species if asked.is_stationary else ():
        yield name(1, label), replace(asked, labels=(*labels, label))
        if label in labels:
            place = labels.index(label)
            yield name(-1, label), replace(asked, labels=labels[:place] + labels[place + 1 :])
    for start in asked.start:
        held = dict(zip(start.positions, start.species, strict=True))
        neighbours = [(x + step) % lattice.L for x in held for step in (1, -1)]
        free = [x for x in dict.fromkeys([*neighbours, *range(_MOST_STARTS)]) if x < lattice.L]
        changes = [(x, 0) for x in list(held)[::-1][:_MOST_STARTS]]
        changes += [(x, s) for x in free if x not in held for s in species][:_MOST_STARTS]
        for site, label in changes:
            others = {x: s for x, s in (held | {site: label}).items() if s}
            state = State(list(others), list(others.values())) if others else State.from_sites(())
            problem = replace(asked, start={state: Fraction(1)}, labels=state.species)
            yield name(1, label) if label else name(-1, held[site]), problem
