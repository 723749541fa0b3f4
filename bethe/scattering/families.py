"""Which R-matrix a model has."""

from __future__ import annotations

from pushasep._core.errors import InputError
from pushasep.bethe.scattering._exclusion import Exclusion
from pushasep.bethe.scattering._pushing import Pushing
from pushasep.bethe.scattering._two_sided import TwoSidedPushing
from pushasep.bethe.scattering.family import Family
from pushasep.generator.models.model import Model, rule_of

FAMILIES: dict[str, type[Family]] = {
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


def scattering(model: Model, mirror: bool = False) -> Family:
    """Return the R-matrix of the model, or of its mirror image."""
    return family_of(model)(model.mirrored() if mirror else model)
