"""The net number J of particles that cross a bond of a ring or a segment, and its fluctuations."""

from pushasep.currents._cumulants import cumulants
from pushasep.currents._deviations import generating_function, rate_function
from pushasep.currents._law import law

__all__ = ["cumulants", "generating_function", "law", "rate_function"]
