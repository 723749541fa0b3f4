"""Which states to keep, what is lost, and what it will cost."""

from pushasep.truncation.window import choose_window, prior_bound

__all__ = ["choose_window", "prior_bound"]
