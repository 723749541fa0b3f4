"""The error for an iteration that fails."""


class ConvergenceError(ArithmeticError):
    """An iteration did not reach a result that can be vouched for."""
