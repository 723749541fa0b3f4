"""The model, its states, the tensors B, B₁, B₂, state spaces, and the generator Q."""

from pushasep.generator.models.model import Model
from pushasep.generator.pair_tensors import Tensors, lift, tensors
from pushasep.generator.q._generator import Generator, build
from pushasep.generator.space import Space
from pushasep.generator.state import State

__all__ = ["Generator", "Model", "Space", "State", "Tensors", "build", "lift", "tensors"]
