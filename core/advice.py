"""What to tell a user whose first try has the wrong name or the wrong kind of value.

These tables only word a refusal. No spelling in them is accepted.
"""

from __future__ import annotations

from typing import NamedTuple


class Advice(NamedTuple):
    """What to write in place of a keyword, an option or a command that does not exist."""

    in_python: str = ""
    in_commands: tuple[str, ...] = ()
    """A command gives the first of these that names only options which it has."""


_EXACT = "pushasep computes the law itself, with no random numbers and no time step"

# Each key lists the mistaken names, in lower case and with underscores.
_INSTEAD = {
    "q": Advice(
        "p alone means q = 1 − p, and any two rates are right= and left=, as in "
        "Model.asep(right=1, left=0.5). The q of Model.q_hahn is base=",
        (
            "--p alone means q = 1 − p, and any two rates are --right and --left, as in "
            "--right 1 --left 0.5. The q of --model q-hahn is --base",
        ),
    ),
    "l length size sites lattice ring segment periodic pbc open boundary bc": Advice(
        "the sites are Z, unless solve, trajectory or curves has lattice=Ring(10) or "
        "lattice=Segment(10, alpha=1, beta=1). On those, stationary_marginals gives the long run",
        (
            "ten sites are --ring 10 if they are periodic, and otherwise --segment 10, whose ends "
            "--entry and --beta open",
        ),
    ),
    "alpha beta gamma delta rho_left rho_right": Advice(
        "reservoirs are rates of a segment, as in Segment(10, alpha=1, beta=1)",
        ("reservoirs are rates of a segment, as in --segment 10 --entry 1 --beta 1",),
    ),
    "n particles n_particles num_particles rho filling positions initial init start": Advice(
        "the particles are listed one by one. Five are the start State(range(5)), or in "
        "stationary(model, Ring(10), [1] * 5) their labels",
        (
            "list the particles by their sites, so that five are --positions 0..4",
            "list the particles by their labels, so that five are --species 1,1,1,1,1",
        ),
    ),
    "density profile": Advice(
        "a law has its profile in law.density(), and the start lists the particles",
        (
            "--marginal density prints the profile, and --positions 0..4 places five particles",
            "list the particles by their labels, so that five are --species 1,1,1,1,1",
        ),
    ),
    "t time times tmax t_max trajectory": Advice(
        "solve takes one time as t, trajectory takes several as times, and stationary takes none",
        ("solve and the commands like it take one time as --t 1, and several as --t 1,2,3",),
    ),
    "stationary steady steady_state": Advice(
        "the law in the long run is stationary(model, lattice, species)",
        (
            "for the law in the long run, add --stationary",
            "the law in the long run comes from the command `pushasep stationary`",
        ),
    ),
    "seed samples runs steps dt simulate": Advice(
        f"{_EXACT}. To draw states from a law, use law.sample(1000, seed=1)",
        (f"{_EXACT}. `pushasep solve` prints it, and `pushasep check` tests a simulator with it",),
    ),
    "mu rule asep tasep": Advice(
        "each rule has a constructor, such as Model.asep(0.7) or Model.two_sided(0.7, mu=0.8)",
        ("name the rule, as in --model asep or --model tasep",),
    ),
    "exact": Advice(
        "exact fractions come from stationary(model, lattice, species, exact=True), "
        "currents.cumulants and series"
    ),
    "to end final": Advice(in_commands=("the end is --to-positions, with --to-species",)),
    "plot": Advice(in_commands=("add --plot density.png to a command such as solve",)),
    "spectrum": Advice(in_commands=("in Python, call pushasep.spectrum(model, lattice, species)",)),
}
_BY_NAME = {name: advice for names, advice in _INSTEAD.items() for name in names.split()}

HOW_TO_MAKE = {
    "Model": "make one, as in Model(0.7) or Model.tasep(). A law has its own in law.model",
    "State": "make one from the sites and their labels, as in State((0, 1, 2), (1, 2, 3))",
    "Distribution": "compute one, as in solve(model, start, t=1)",
    "Validation": "compute one, as in validate(model, start, t=1)",
    "Study": "compute one, as in studies.converge(model, start, t=1)",
}
"""The remedy for an argument of another class, by the name of the class that is wanted."""

_LABELS = "give a label for each particle, as in (1, 2, 3), or [1] * 5 for five of one species"
HOW_TO_LIST = {
    "positions": "list the sites that are taken, as in (0, 1, 2), [0] or state.positions",
    "species": _LABELS,
    "labels": _LABELS,
    "times": "list them, as in [1, 2], or [1] for one. solve takes a single time",
    "window": "give its first and last site, as in (-5, 5)",
    "site_rates": "give a rate for each site. The particles are not given to the lattice, but as "
    "the start of solve or the species of stationary",
    "models": "list them, as in [model]",
    "starts": "list them, as in [start]",
    "laws": "give the laws at several times, as in trajectory(model, start, [1, 2, 3])",
}
"""The remedy for an argument that is no sequence, by the name of the argument."""


_OF_A_POSITION = "that belongs to one observable, as in law.position(0).variance()"
ON_A_LAW = {
    "plot": "draw it with pushasep.plot.density(law), or draw law.position(0).plot()",
    "correlation": "covariance(i, j) is for two particles, and occupation({0: None, 1: None}) is "
    "the chance that two sites are both taken",
    "entropy": "compute it from the array law.probabilities",
    **dict.fromkeys(["variance", "var", "std", "moment", "cdf", "quantile"], _OF_A_POSITION),
    **dict.fromkeys(["expectation", "expect"], "the mean of a function is law.mean(function)"),
}
"""What to write in place of a method that a law does not have."""


def missing_attribute(owner: object, name: str, remedy: str | None) -> AttributeError:
    """Return Python's error for an attribute that an object lacks, with a `remedy` if any."""
    problem = f"{type(owner).__name__!r} object has no attribute {name!r}"
    return AttributeError(f"{problem}: {remedy}" if remedy else problem, name=name, obj=owner)


def advice_on(name: str) -> Advice:
    """Return the advice on a mistaken name, which is empty if there is none."""
    return _BY_NAME.get(name.lower().replace("-", "_"), Advice())
