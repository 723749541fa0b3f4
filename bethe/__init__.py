"""The Bethe ansatz side: the R-matrix, the amplitudes and the contour formula. It never uses Q."""

from pushasep.bethe.algebra._amplitude import Amplitude, amplitude
from pushasep.bethe.algebra.relations import Integrability, integrability
from pushasep.bethe.determinants.joint import joint_cdf
from pushasep.bethe.factorised._enclosure import enclosure, probability
from pushasep.bethe.factorised.table import Probabilities, probabilities
from pushasep.bethe.integral.refinement import Quadrature, quadrature
from pushasep.bethe.ring import Roots, roots

__all__ = [
    "Amplitude",
    "Integrability",
    "Probabilities",
    "Quadrature",
    "Roots",
    "amplitude",
    "enclosure",
    "integrability",
    "joint_cdf",
    "probabilities",
    "probability",
    "quadrature",
    "roots",
]
