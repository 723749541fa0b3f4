"""Pictures. Each function draws on the matplotlib axes given, or on new ones, and returns them."""

from pushasep.plot._dynamics import density, joint, marginals, space_time
from pushasep.plot._errors import agreement, convergence

__all__ = ["agreement", "convergence", "density", "joint", "marginals", "space_time"]
