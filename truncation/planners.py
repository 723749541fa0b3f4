"""Choose who plans a job. The plain engine does, unless the rule has declared a faster way."""

from __future__ import annotations

from pushasep._core.memory import Ledger
from pushasep._core.progress import Stage
from pushasep.generator.models.model import declares_moves
from pushasep.truncation import on_lattice, plain
from pushasep.truncation.by_moves import estimating, planner
from pushasep.truncation.by_species import planner as by_species
from pushasep.truncation.dense import dense_window
from pushasep.truncation.estimate import Estimate
from pushasep.truncation.job import Job
from pushasep.truncation.plan import AnyPlan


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


def seconds_if_long(job: Job, memory: Ledger, least: float) -> float | None:
    return None
