"""Choose who plans a job. The plain engine does, unless the rule has declared a faster way."""

from __future__ import annotations

from pushasep._core.memory import Ledger
from pushasep._core.pace import Work
from pushasep._core.progress import Stage
from pushasep.generator.models.model import declares_moves
from pushasep.truncation import on_lattice, plain, timing
from pushasep.truncation.by_moves import estimating, planner
from pushasep.truncation.by_species import planner as by_species
from pushasep.truncation.dense import dense_window
from pushasep.truncation.estimate import Estimate, work_of
from pushasep.truncation.job import MOST_STEPS, Job
from pushasep.truncation.plan import AnyPlan
from pushasep.truncation.sizing import thresholds

_WORTH_SIZING = 0.5
"""A job is sized by counts if its work, on one reference core, is this share of a long job."""
_BEYOND_HOPE = 2  # A job that seems to need so many times its limit will be refused.
_FORWARD_PASS = 1.5
"""With its observables, a forward pass takes so many times as long as its steps alone."""


def plan(job: Job, memory: Ledger, stage: Stage) -> AnyPlan:
    """Choose the states and the chain, or raise `TooLargeError` if they would pass the limit."""
    if job.sector is not None:
        return on_lattice.plan(job, job.sector, memory)
    job = by_species.with_one_species(job)
    if window := dense_window(job, memory):
        return window.plan(memory)
    if declares_moves(job.model):
        return planner.plan(job, memory, stage)
    if by_species.serves(job):
        return by_species.plan(job, memory)
    return plain.plan(job, memory, stage)


def is_product(job: Job) -> bool:
    """Say whether the job's law is made as a product, so that no one chain evolves it."""
    if job.sector is not None:
        return False
    job = by_species.with_one_species(job)
    return not declares_moves(job.model) and by_species.serves(job)


def chooses_states_once(job: Job) -> bool:
    """Say whether a job on Z keeps the same states at all its times."""
    if job.sector is not None or is_product(job):
        return False
    return job.method.assembles or not declares_moves(by_species.with_one_species(job).model)


def estimate_size(job: Job) -> Estimate:
    """Return the size of a job on Z, without evolving it."""
    job = by_species.with_one_species(job)
    if window := dense_window(job, Ledger()):
        return window.estimate()
    if declares_moves(job.model):
        return estimating.estimate_size(job)
    if by_species.serves(job):
        return by_species.estimate_size(job)
    return plain.estimate_size(job)


def seconds_if_long(job: Job, least: float, memory: Ledger) -> float:
    """Return the forecast of a job, or 0 if it is far under `least` seconds or will be refused.

    A job that a formula shows to be short is not sized further, since that would slow it down.
    """
    if job.sector is not None:
        work = on_lattice.rough_work(job, job.sector)
    else:
        work = _work_on_z(by_species.with_one_species(job), least, memory)
    return work.seconds_if_over(least) * (_FORWARD_PASS if job.is_forward else 1)


def _work_on_z(job: Job, least: float, memory: Ledger) -> Work:
    """Return a job's work, roughly if that is well under `least`. One to be refused has none."""
    if job.rate * job.horizon > MOST_STEPS:
        return Work()
    by_moves = declares_moves(job.model)
    size = estimating.rough_estimate(job) if by_moves else plain.rough_estimate(job)
    if is_product(job):
        return timing.of_product(job, size.tuples, size.words)

    is_foreseeable = job.window or job.particles <= thresholds.FORMULA_MOST_PARTICLES
    if is_foreseeable and sum(work_of(size)) < _WORTH_SIZING * least:
        return work_of(size)
    if not memory.fits(size.bytes // _BEYOND_HOPE):
        return Work()
    if by_moves and job.window is None:
        size = estimating.rough_estimate(job, thresholds.TO_FORESEE)
    else:
        size = estimate_size(job)
    return work_of(size) if memory.fits(size.bytes // _BEYOND_HOPE) else Work()
