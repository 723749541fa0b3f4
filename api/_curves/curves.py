"""The entry point `curves`, which checks its arguments and names the observables."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from pushasep._core.arguments import Number, as_sequence
from pushasep._core.calls import called_as
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.memory import Ledger
from pushasep._core.progress import Progress
from pushasep._curves.answers import Answer
from pushasep._curves.probes import Probe, first_state, probe_for
from pushasep._curves.recording import recorded
from pushasep._curves.result import Curves
from pushasep._law.caption import caption_up_to
from pushasep._law.events import StateFunction
from pushasep._law.law import Law
from pushasep._law.marginal import Marginal
from pushasep._law.questions import Question, questions
from pushasep._solving.hint import Hints
from pushasep._solving.planning import check_loss, laws_of, origin_of, plan_evolution
from pushasep._solving.prepare import Window, as_times, prepare, ranks_for
from pushasep._solving.start import Start
from pushasep.expm.budget import ErrorBudget, lost_mass
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model, rule_of
from pushasep.generator.reach import multisets_of
from pushasep.generator.rows import sorted_rows
from pushasep.generator.space import sorted_space
from pushasep.truncation.job import Job
from pushasep.truncation.on_lattice import evolution_need
from pushasep.truncation.plan import Plan
from pushasep.truncation.planners import is_product

Observables: TypeAlias = str | Iterable[str] | Mapping[str, str | StateFunction]
_Found: TypeAlias = tuple[Sequence[Sequence[Answer]], list[ErrorBudget]]
"""Each observable's answers, and the error at each time."""

_BYTES_PER_ANSWER = 1500  # that is kept whole
_BYTES_PER_VALUE = 32  # of such an answer
_BYTES_PER_TIME = 800  # for its Fractions, its weights and its error


@called_as("curves(model, start, [1, 2], ['density', 'position:0'])")
def curves(
    model: Model,
    start: Start,
    times: Iterable[Number],
    observables: Observables,
    tol: Number = 1e-12,
    *,
    window: Window | None = None,
    lattice: Lattice | None = None,
    max_memory: Number | None = None,
    progress: bool | None = None,
) -> Curves:
    """Return some observables at many times, for about the price of three calls to `solve`.

    `result[name][k]` is what the same observable of the law at `times[k]` is, with its bounds.

    Parameters
    ----------
    model : Model
    start : State, mapping from States to weights, or Distribution
        An earlier law's error carries over, and the times are added to its own.
    times : sequence of numbers
        Not decreasing.
    observables : sequence of str, or mapping from names to str or events
        A text is "density", "density:S", "position:I", "species:S", "species:S:RANK", "word",
        "current:X", "current:X:S", or on a lattice "flux", "flux:X" or "flux:X:S". I and S may be
        "all". An event is a function of x and s, as for `Distribution.probability_of`.
    tol : number
        The most mass that may be lost by any of the times.
    window : (int, int), optional
        The first and the last site. An end that is None is open, and `tol` governs it.
    lattice : Ring or Segment, optional
        In place of Z.
    max_memory : int or str, optional
        Bytes, or text such as "4 GiB"; by default, 90% of what is free.
    progress : bool, optional
        Whether to show a bar; by default, on a terminal or in Jupyter.

    Returns
    -------
    Curves

    Raises
    ------
    TooLargeError
        If the job does not fit. The message says what would.

    Examples
    --------
    >>> from pushasep import Model, State
    >>> c = curves(Model(0.7), State((0, 1), (1, 2)), [0, 1, 2], ["species:2", "word"])
    >>> [round(at_time.mean().value, 6) for at_time in c["species:2"]]
    [1.0, 1.4, 1.8]
    """
    ranks_for(start, None).check_alone("ranks cannot share curves: load the start in one process")
    listed = as_times(times)
    if not listed:
        raise InputError("there are no times: give at least one")
    memory = Ledger(max_memory)
    memory.claim_for(_BYTES_PER_TIME * len(listed), f"{len(listed):,} times", "ask for fewer")
    job, first = prepare(model, start, listed[-1:], tol, window, "uniformization", lattice, memory)
    stand_in = _stand_in(job, first)
    named = _named(observables, stand_in)
    probes = [probe_for(stand_in, observable) for observable in named.values()]
    since_start = [first.time + t for t in listed] if first.time else listed

    if is_product(job):
        found = _law_by_law(replace(job, times=listed), first, named.values(), memory, progress)
    else:
        found = _in_one_pass(job, first, stand_in, probes, listed, since_start, memory, progress)
    answers, errors = found
    title = caption_up_to(model, stand_in.start, since_start[-1], stand_in.domain.place_text())
    by_name = dict(zip(named, answers, strict=True))
    return Curves(by_name, since_start, errors, title)


def _stand_in(job: Job, first: Law) -> Law:
    """Return a law with the start and the labels of the job's, against which questions are checked.

    The law's time is 1, and its probabilities mean nothing.
    """
    space = job.space
    if job.sector is None and rule_of(job.model).reactions:  # Other labels may come.
        words = sorted_rows(np.r_[space.words, multisets_of(job.model, space.words)])
        space = sorted_space(first.tuples, words)
    values = np.broadcast_to(0.0, space.shape)
    return Law(job.model, origin_of(job, first), Fraction(1), space, values, job.error, job.sector)


def _named(observables: Observables, stand_in: Law) -> dict[str, Question | StateFunction]:
    """Read a user's observables, each under its name."""
    named: dict[str, Question | StateFunction] = {}
    for given_name, observable in _with_names(observables):
        for name, meaning in _written_out(given_name, observable, stand_in).items():
            if named.setdefault(name, meaning) != meaning:
                raise InputError(f"two observables have the name {name!r}: rename one")
    if not named:
        raise InputError("there are no observables: give at least one, such as 'density'")
    return named


def _with_names(observables: Observables) -> list[tuple[str, str | StateFunction]]:
    """Pair each observable with the user's name for it. A text in a list is its own name."""
    pairs: list[tuple[str, str | StateFunction]]
    if isinstance(observables, Mapping):
        pairs = list(observables.items())
    else:
        is_single = isinstance(observables, str) or callable(observables)
        texts = as_sequence([observables] if is_single else observables, "observables")
        pairs = [(text, text) for text in texts]
    for name, _ in pairs:
        if not isinstance(name, str):
            raise InputTypeError(
                f"{name!r:.80} is not the text of an observable, nor a name: give texts such as "
                "'density', or name each event, as in {'left': lambda x, s: x[0] < 0}"
            )
    return pairs


def _written_out(
    name: str, observable: str | StateFunction, stand_in: Law
) -> Mapping[str, Question | StateFunction]:
    """Return what one observable stands for. With "all" those are several, named by their texts."""
    if not isinstance(observable, str):
        return {name: observable}
    positions, _ = first_state(stand_in)
    asked = questions([observable], positions.size, stand_in.species, "observable")
    if "all" not in observable.lower():
        return {name: asked[0]}
    prefix = "" if name == observable else f"{name} "
    return {prefix + question.name: question for question in asked}


def _in_one_pass(
    job: Job,
    first: Law,
    stand_in: Law,
    probes: Sequence[Probe],
    times: Sequence[Fraction],
    since_start: Sequence[Fraction],
    memory: Ledger,
    progress: bool | None,
) -> _Found:
    """Record the observables during one forward pass to the last of the `times`."""
    planned = plan_evolution(replace(job, is_forward=True), first, memory, progress, Hints.NONE)
    assert isinstance(planned.plan, Plan)
    if job.sector is not None:  # A plan on a lattice checks its memory, but does not claim it.
        memory.claim(evolution_need(job.method)(job.model, job.sector))
    with Progress(progress, planned.label) as bar, planned.with_hints():
        answers, errors = recorded(
            planned.plan, stand_in, probes, times, since_start, memory, bar.part
        )
    check_loss(job, max(errors, key=lost_mass))
    return answers, errors


def _law_by_law(
    job: Job,
    first: Law,
    observables: Collection[Question | StateFunction],
    memory: Ledger,
    progress: bool | None,
) -> _Found:
    """Ask the law at each time. This serves a law that is a product, which has no powers."""
    answers: list[list[Answer]] = [[] for _ in observables]
    errors = []
    kept_bytes = 0
    planned = plan_evolution(job, first, memory, progress, Hints.NONE)
    for law in laws_of(planned, first, progress):
        errors.append(law.error)
        for each, found in zip(observables, answers, strict=True):
            found.append(
                each.answer(law) if isinstance(each, Question) else law.probability_of(each)
            )
            values = len(found[-1]) if isinstance(found[-1], Marginal) else 1
            kept_bytes += _BYTES_PER_ANSWER + _BYTES_PER_VALUE * values
        memory.check(kept_bytes, f"the answers at {len(errors):,} times", "ask for fewer times")
    return answers, errors
