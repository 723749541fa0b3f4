"""Pictures. Each function draws on the matplotlib axes given, or on new ones, and returns them."""

from pushasep.plot._dynamics import density, joint, marginals, space_time
from pushasep.plot._errors import agreement, convergence
from pushasep.plot._jumps import jumps

__all__ = ["agreement", "convergence", "density", "joint", "jumps", "marginals", "space_time"]
