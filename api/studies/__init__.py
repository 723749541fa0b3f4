"""Convergence studies and sweeps, here or on a cluster."""

from pushasep.studies._split import bethe_probabilities
from pushasep.studies._study import Fit, Study
from pushasep.studies._sweep import converge, sweep

__all__ = ["Fit", "Study", "bethe_probabilities", "converge", "sweep"]
