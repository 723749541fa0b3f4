"""The Bethe ansatz side: the R-matrix, the amplitudes and the contour formula. It never uses Q."""

from pushasep.bethe._amplitude import Amplitude, amplitude
from pushasep.bethe._batch import Probabilities, probabilities
from pushasep.bethe._enclosure import enclosure, probability
from pushasep.bethe._integrability import Integrability, integrability
from pushasep.bethe._quadrature import Quadrature, quadrature

__all__ = [
    "Amplitude",
    "Integrability",
    "Probabilities",
    "Quadrature",
    "amplitude",
    "enclosure",
    "integrability",
    "probabilities",
    "probability",
    "quadrature",
]
