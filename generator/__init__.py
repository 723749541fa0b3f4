"""The model, its states, the tensors B, B₁, B₂, state spaces, and the generator Q."""

from pushasep.generator._build import build
from pushasep.generator._model import Model
from pushasep.generator._operator import Generator
from pushasep.generator._space import Space
from pushasep.generator._state import State
from pushasep.generator._tensors import Tensors, lift, tensors

__all__ = ["Generator", "Model", "Space", "State", "Tensors", "build", "lift", "tensors"]
