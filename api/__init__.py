"""Exact small-N dynamics of the multi-species ASEP with long-range jumps on Z, with error bounds.

The model is that of E. Lee, Symmetry 16(9) 1164 (2024), arXiv:2407.21608.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from pushasep import bethe, generator, truncation
from pushasep._core.errors import InputError, TooLargeError
from pushasep._curves.curves import curves
from pushasep._curves.result import Curves
from pushasep._distribution.distribution import Distribution, load
from pushasep._law.bounded import Bounded
from pushasep._law.height import Height
from pushasep._law.marginal import Marginal, Variable
from pushasep._marginals.marginals import Marginals, marginals
from pushasep._marginals.stationary import StationaryMarginals, stationary_marginals
from pushasep._solving.estimate import estimate
from pushasep._solving.series import series
from pushasep._solving.solve import probability, solve, trajectory
from pushasep._solving.spectrum import Spectrum, spectrum
from pushasep._solving.stationary import stationary
from pushasep._validation.transition_matrix import TransitionMatrix, transition_matrix
from pushasep._validation.validate import Validation, validate
from pushasep.expm.budget import ErrorBudget
from pushasep.generator import Model, State
from pushasep.generator.lattices.kinds import Ring, Segment
from pushasep.truncation.estimate import Estimate

__version__ = "0.1.0"
__all__ = [
    "Bounded",
    "Curves",
    "Distribution",
    "ErrorBudget",
    "Estimate",
    "Height",
    "InputError",
    "Marginal",
    "Marginals",
    "Model",
    "Ring",
    "Segment",
    "Spectrum",
    "State",
    "StationaryMarginals",
    "TooLargeError",
    "TransitionMatrix",
    "Validation",
    "Variable",
    "bethe",
    "currents",
    "curves",
    "estimate",
    "generator",
    "load",
    "marginals",
    "oracle",
    "plot",
    "probability",
    "series",
    "solve",
    "spectrum",
    "stationary",
    "stationary_marginals",
    "studies",
    "trajectory",
    "transition_matrix",
    "truncation",
    "validate",
]

if _TYPE_CHECKING:
    from pushasep import currents, oracle, plot, studies
else:

    def __getattr__(name: str) -> object:
        """Import a subpackage on first use, so that `import pushasep` stays quick."""
        if name in ("currents", "expm", "oracle", "plot", "studies"):
            return _import_module(f"pushasep.{name}")
        from pushasep._core.advice import advice_on

        problem = f"module 'pushasep' has no attribute {name!r}"
        remedy = advice_on(name).in_python
        raise AttributeError(f"{problem}: {remedy}" if remedy else problem)
