"""Plan a job as one job for each species, if the rule declares that each moves `alone`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from itertools import repeat

import numpy as np

from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.pace import Work
from pushasep._core.progress import Stage, no_progress
from pushasep.expm.budget import ErrorBudget, followed_by
from pushasep.generator.models.model import Model, at_rates_of, declares_moves, rule_of, with_rule
from pushasep.generator.space import Space
from pushasep.truncation import timing
from pushasep.truncation.by_moves import estimating, planner
from pushasep.truncation.by_species.product import Factor, Product, factor_bytes
from pushasep.truncation.estimate import Estimate, work_of
from pushasep.truncation.job import SMALLEST_TOL, Job, check_steps
from pushasep.truncation.plan import AnyPlan, Laws, refusing

_SHARE_OF_FACTORS = 1 / 8  # of tol
_SHARE_OF_PRODUCT = 3 / 4
_SMALLEST_BUDGET = 1e10 * SMALLEST_TOL  # so that each factor's share is still above the smallest


def with_one_species(job: Job) -> Job:
    """Return the same job under the rule for its label `alone`, if it has only one label."""
    label = int(job.space.words[0, 0])
    if declares_moves(job.model) or (job.space.words != label).any():
        return job
    alone = _model_alone(job.model, label)
    return job if alone is None else replace(job, model=alone)


def _model_alone(model: Model, label: int) -> Model | None:
    """Return the model of one species; None if the rule declares none, or its rates are both 0."""
    rule = rule_of(model).alone(label)
    with_its_rates = at_rates_of(model, label)
    return None if rule is None or with_its_rates is None else with_rule(with_its_rates, rule)


def serves(job: Job) -> bool:
    """Say whether the law is a product. That needs one state to start from, and no window."""
    is_one_state = len(job.space) == 1 and job.error.bound == 0
    is_usual = job.window is None and job.terms is None and not job.method.assembles
    if not (is_one_state and is_usual):
        return False
    has_room = all(job.budget(end) >= _SMALLEST_BUDGET for _, end in job.intervals[:1])
    return has_room and rule_of(job.model).alone(int(job.space.words[0, 0])) is not None


class _Species:
    """The particles of one label, on Z without the sites of the higher labels."""

    def __init__(self, job: Job, label: int, memory: Ledger) -> None:
        (positions,) = job.space.positions
        (word,) = job.space.words
        sites = (positions - np.cumsum(word > label))[word == label]
        self._label = label
        self._start = Space([sites], [np.ones_like(sites)])
        self._job = None
        self._plan = None
        """Both stay None for a species whose rates are both 0."""
        if (model := _model_alone(job.model, label)) is not None:
            tol = min(job.tol, 0.5) * _SHARE_OF_FACTORS / len(set(word.tolist()))
            self._job = replace(job, model=model, space=self._start, tol=tol, end=None)
            with self._named_in_refusals():
                self._plan = planner.plan(self._job, memory, no_progress)

    @contextmanager
    def _named_in_refusals(self) -> Iterator[None]:
        try:
            yield
        except TooLargeError as error:
            raise TooLargeError(f"species {self._label} is too large by itself: {error}") from None

    def estimate(self) -> Estimate:
        """Return the size of this species' law. Its bytes include those of its factor."""
        if self._job is None:
            return Estimate(1, 1, 0, counted=True)
        size = estimating.estimate_size(self._job)
        return replace(size, bytes=size.bytes + factor_bytes(size.tuples, self._job.particles))

    def factors(self, stage: Stage) -> Iterator[tuple[Factor, ErrorBudget]]:
        """Yield the law at each of the job's times, with its error."""
        at_rest = repeat((Fraction(0), self._start, np.ones((1, 1)), ErrorBudget()))
        laws = at_rest if self._plan is None else self._plan.laws(stage)
        start = self._start.positions
        with self._named_in_refusals():
            for _, space, values, error in laws:
                yield Factor(self._label, start, space.positions, values.ravel()), error


class _ByProduct:
    def __init__(self, job: Job, memory: Ledger) -> None:
        check_steps(job.rate, job.horizon)
        self.job = job
        self._memory = memory
        labels = sorted(set(job.space.words[0].tolist()), reverse=True)
        self.species = [_Species(job, label, memory) for label in labels]

    def products(self, stage: Stage) -> Iterator[tuple[Fraction, Product, ErrorBudget]]:
        """Yield each time with its product, which holds its memory until the next is asked for."""
        # Only the first species moves the bar, which has one part for each interval.
        first, *others = self.species
        streams = [first.factors(stage), *(species.factors(no_progress) for species in others)]
        for t, *solved in zip(self.job.times, *streams, strict=False):
            factors, errors = zip(*solved, strict=True)
            with refusing(self.job, self._memory), self._memory.for_a_while():
                self._memory.claim(sum(factor_bytes(*factor.tuples.shape) for factor in factors))
                product = Product(factors, _SHARE_OF_PRODUCT * self.job.budget(t), self._memory)
                yield t, product, reduce(followed_by, [*errors, product.error])

    def laws(self, stage: Stage) -> Laws:
        for t, product, error in self.products(stage):
            if not t:
                yield t, self.job.space, self.job.values.copy(), self.job.error
                continue
            with refusing(self.job, self._memory):
                self._memory.claim(_value_bytes(product))
            yield t, product.space, product.values(), error


def _value_bytes(product: Product) -> int:
    return 8 * len(product.space)


def plan(job: Job, memory: Ledger) -> AnyPlan:
    return _ByProduct(job, memory)


def estimate_size(job: Job) -> Estimate:
    """Count the states. That takes all of the solve but its array of probabilities."""
    planned = _ByProduct(job, Ledger())
    ((_, product, _),) = planned.products(no_progress)
    factors = [species.estimate() for species in planned.species]
    peak = sum(each.bytes for each in factors) + product.work_bytes + _value_bytes(product)
    work = reduce(Work.plus, map(work_of, factors), timing.of_product(job, *product.space.shape))
    return Estimate(*product.space.shape, peak, counted=True, _work=work)
