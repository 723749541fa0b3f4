"""Which R-matrix a model has."""

from __future__ import annotations

from functools import lru_cache

from pushasep._core.errors import InputError
from pushasep.bethe.scattering._colliding import Colliding
from pushasep.bethe.scattering._exclusion import Exclusion
from pushasep.bethe.scattering._pushing import Pushing
from pushasep.bethe.scattering._two_sided import TwoSidedPushing
from pushasep.bethe.scattering.family import Family
from pushasep.generator.models.model import Model, rule_of
from pushasep.generator.state import Word

FAMILIES: dict[str, type[Family]] = {
    "collision": Colliding,
    "exclusion": Exclusion,
    "pushing": Pushing,
    "two-sided": TwoSidedPushing,
}
"""The families, by the name that a rule declares as its `r_matrix`."""
NO_R_MATRIX = "no R-matrix is known for its rule"


def family_of(model: Model) -> type[Family]:
    """Return the family that the model's rule declares, or refuse a rule that declares none."""
    name = rule_of(model).r_matrix
    if name is None:
        raise InputError(f"{model} has no contour formula, because {NO_R_MATRIX}: use solve")
    return FAMILIES[name]


@lru_cache(maxsize=32)
def scattering(model: Model, word: Word, mirror: bool = False) -> Family:
    """Return the R-matrix for particles that start with this `word`, or for their mirror image."""
    family = family_of(model)
    return family(model.mirrored(), word[::-1]) if mirror else family(model, word)
