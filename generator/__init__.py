"""The model, its states, the tensors B, B₁, B₂, state spaces, and the generator Q."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from pushasep.generator.models.model import Model
from pushasep.generator.pair_tensors import Tensors, lift, tensors
from pushasep.generator.space import Space
from pushasep.generator.state import State

__all__ = ["Generator", "Model", "Space", "State", "Tensors", "build", "lift", "tensors"]

if _TYPE_CHECKING:
    from pushasep.generator.q._generator import Generator, build
else:

    def __getattr__(name: str) -> object:
        if name in ("Generator", "build"):  # they need SciPy's solvers, which are slow to import
            return getattr(_import_module("pushasep.generator.q._generator"), name)
        raise AttributeError(f"module 'pushasep.generator' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
