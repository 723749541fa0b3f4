"""The plan of `method="bethe"`: the whole law from the contour formula, at each time afresh.

The lost mass is what the values lack of 1. docs/long-times.md has the error contract.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from pushasep._core.arguments import Number
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.memory import Ledger, OutgrownError
from pushasep._core.progress import Stage
from pushasep._core.ranks import Ranks
from pushasep._core.text import roughly, show, show_bytes
from pushasep._law.law import Law
from pushasep._solving.formula_size import FormulaSize
from pushasep._solving.prepare import Window, prepare
from pushasep._solving.start import Start
from pushasep.bethe.factorised.paper_form import paper_labels
from pushasep.bethe.factorised.whole_law import ChosenTuples, Evaluated, PaperProblem
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model
from pushasep.generator.state import State
from pushasep.truncation.by_moves.remedies import shorter_times
from pushasep.truncation.estimate import Estimate, work_of
from pushasep.truncation.job import Job
from pushasep.truncation.plan import Laws
from pushasep.truncation.sizing import thresholds

_FINEST_TOL = 1e-14
"""A smaller loss would be hidden by the rounding of the values."""
_WORST_ROUNDING = 1e-6  # A law with more rounding than this, and than tol, is refused.
_LOOSEST_TOL = 0.1
_SHARES = (0.8, 0.1, 0.001)  # of tol, for the tuples that are left out, at one try after another

# `estimate` chooses the tuples, unless they are more than this, or that is slower than this.
_MOST_COUNTED = 10**8
_MOST_SECONDS_TO_COUNT = 2.5


def prepare_for_formula(
    model: Model,
    start: Start,
    times: Iterable[Number],
    tol: Number,
    window: Window | None,
    lattice: Lattice | None,
    memory: Ledger,
    ranks: Ranks,
) -> tuple[Job, Law]:
    """Do as `prepare` does, and refuse a job that the formula does not cover."""
    ranks.check_alone("ranks cannot share method='bethe': leave out comm or --mpi")
    if window is not None or lattice is not None:
        given = lattice or f"window = {window}"
        raise InputError(f"method='bethe' is for all of Z, not {given}: use the default method")
    job, law = prepare(model, start, times, tol, None, "uniformization", memory=memory)
    if not isinstance(start, State):
        raise InputError(
            f"method='bethe' starts from one State, not a {type(start).__name__}: solve each "
            "state apart, or use the default method"
        )
    if paper_labels(model, start.species) is None:
        raise InputError(
            f"method='bethe' needs a contour formula that factorises, as the paper's does, and "
            f"{model} declares none: use the default method"
        )
    if job.tol < _FINEST_TOL:
        raise InputError(
            f"tol = {tol} is below what method='bethe' can tell from its rounding: use "
            f"{_FINEST_TOL} or more, or the default method"
        )
    return job, law


class FormulaPlan:
    """A `job` that begins with one state, to be solved by the formula."""

    def __init__(self, job: Job, memory: Ledger) -> None:
        self.job = job
        self._memory = memory
        self._problem = PaperProblem(job.model, job.space.state(0), job.horizon)
        self._tol = min(job.tol, _LOOSEST_TOL)
        self.size = FormulaSize(job, self._problem, self._tol)

    def admitted(self) -> Estimate:
        """Return the job's rough size, or refuse a job that is clearly too large."""
        rough = self.size.rough()
        least = rough.bytes // thresholds.FORMULA_OVERSHOOT
        if not self._memory.fits(least):
            raise self._refusal(least)
        return rough

    def laws(self, stage: Stage) -> Laws:
        earlier_bytes = 0  # The caller holds each law until it has the next.
        for t in self.job.times:
            if not t:
                yield t, self.job.space, self.job.values.copy(), self.job.error
                continue
            tick = stage(1)
            try:
                with self._memory.for_a_while():
                    self._memory.claim(earlier_bytes)
                    law = self._law_at(t)
            except OutgrownError as error:
                raise self._refusal(error.need) from None
            earlier_bytes = law.values.nbytes
            tick()
            # The rounding counts twice, since it hides some of the lost mass too.
            lost = max(1 - law.total, 0.0)
            budget = ErrorBudget(
                series=lost, rounding=2 * law.rounding, relative=None, certified=True
            )
            yield t, law.space, law.values, budget
            del law

    def _law_at(self, t: Fraction) -> Evaluated:
        for share in _SHARES:
            law = self._chosen(t, share * self._tol).evaluate()
            if not law.rounding <= max(_WORST_ROUNDING, self.job.tol):
                raise InputError(
                    f"the terms of the formula cancel too much at t = {show(t)}, so that its "
                    f"rounding could be {law.rounding:.1e}: use the default method"
                )
            lacking = 1 - law.total
            if lacking <= self.job.tol:
                return law
            del law
        raise InputError(
            f"the formula's values lack {lacking:.1e} of the mass at t = {show(t)}, which is over "
            f"tol = {self.job.tol}: use a larger tol, or the default method"
        )

    def _chosen(self, t: Fraction, allowance: float) -> ChosenTuples:
        ranges = self.size.ranges(t, allowance)
        return ChosenTuples(self._problem, t, ranges, allowance, self._memory)

    def estimate(self) -> Estimate:
        """Return the size of the law at the last time, from a count if that is quick."""
        rough = self.size.rough()
        work = work_of(rough)
        of_choice = work.alone + work.shared / rough.words  # The choice takes only one word.
        is_slow = rough.tuples > _MOST_COUNTED or of_choice > _MOST_SECONDS_TO_COUNT
        if is_slow or not self.job.horizon:
            return replace(rough, counted=not self.job.horizon)
        try:
            tuples = self._chosen(self.job.horizon, _SHARES[0] * self._tol).tuples
        except OutgrownError:
            return rough
        return self.size.of_tuples(self.job.horizon, len(tuples), len(tuples.firsts), counted=True)

    def surely_fits(self, t: Fraction | None = None) -> bool:
        """Say whether the job fits at the high end of its rough size."""
        return self._memory.fits(thresholds.HIGH_END_OF_FORMULA * self.size.rough(t).bytes)

    def _refusal(self, need: int) -> TooLargeError:
        shorter = next(filter(self.surely_fits, shorter_times(self.job.horizon)), None)
        remedy = "fewer particles" if shorter is None else f"t = {show(shorter)}; fewer particles"
        return TooLargeError(
            f"this job needs over {show_bytes(need)}, for roughly "
            f"{roughly(self.size.rough().states)} states, and the limit is "
            f"{show_bytes(self._memory.limit)}. What would fit: {remedy}."
        )
