"""The errors that pushasep raises on purpose. docs/api.md says when each is raised."""


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the value and the remedy."""

    __module__ = "pushasep"


class InputTypeError(InputError, TypeError):
    """An argument has the wrong type. The error is an `InputError`, and a `TypeError` too."""


class DivisionByZeroError(InputError, ZeroDivisionError):
    """A `Bounded` is divided by a number that is exactly 0."""


class MissingParticleError(InputError, IndexError):
    """A user's function of the state has asked for a particle that the state lacks."""


class TooLargeError(MemoryError):
    """The job does not fit. The message gives its size and what would fit."""

    __module__ = "pushasep"


class ConvergenceError(ArithmeticError):
    """An iteration did not reach a result that can be vouched for."""


DOCUMENTED_ERRORS = (InputError, MemoryError, ConvergenceError, OSError, ImportError)
"""The errors that a user can mend. Any other error is a fault in pushasep.

An `OSError` is about a file or a cluster, and an `ImportError` is about an extra that is missing.
"""
