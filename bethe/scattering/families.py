"""Which R-matrix a model has."""

from __future__ import annotations

from pushasep.bethe.scattering._exclusion import Exclusion
from pushasep.bethe.scattering._pushing import Pushing
from pushasep.bethe.scattering._two_sided import TwoSidedPushing
from pushasep.bethe.scattering.family import Family
from pushasep.generator.models.model import Model, moves

FAMILIES: dict[int, type[Family]] = {0: Exclusion, 1: Pushing, 2: TwoSidedPushing}
"""By the number of directions in which jumps push."""


def family_of(model: Model) -> type[Family]:
    return FAMILIES[sum(move.pushes for move in moves(model))]


def scattering(model: Model, mirror: bool = False) -> Family:
    return family_of(model)(model.mirrored() if mirror else model)
