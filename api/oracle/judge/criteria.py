"""How strictly to judge."""

from __future__ import annotations

from dataclasses import dataclass

from pushasep._core.arguments import Number, as_fraction, as_integer
from pushasep._core.errors import InputError

USUAL_BATCHES = 20


@dataclass(frozen=True)
class Criteria:
    """A user's false-alarm rate and tolerances, after they have been checked."""

    alpha: float = 1e-6
    atol: float | None = None
    rtol: float = 1e-12
    samples: int | None = None
    """The number of independent samples behind each average."""
    batches: int | None = None
    """The number of independent batches or runs behind each standard error."""

    @classmethod
    def of(
        cls,
        alpha: Number = 1e-6,
        atol: Number | None = None,
        rtol: Number = 1e-12,
        samples: int | None = None,
        batches: int | None = None,
    ) -> Criteria:
        if not 1e-300 <= as_fraction(alpha, "alpha") < 1:
            raise InputError(
                f"alpha = {alpha} is outside (0, 1): give a false-alarm rate such as 1e-6"
            )
        if [samples, atol, batches].count(None) < 2:
            raise InputError(
                "give only one of --samples, for independent samples, --atol, for a tolerance, and "
                "--batches, for standard errors (samples=, atol= or batches= in Python)"
            )
        return cls(
            alpha=float(as_fraction(alpha, "alpha")),
            atol=None if atol is None else _tolerance(atol, "atol"),
            rtol=_tolerance(rtol, "rtol"),
            samples=None if samples is None else as_integer(samples, "samples", 1),
            batches=None if batches is None else as_integer(batches, "batches", 2),
        )

    @property
    def uses_errors(self) -> bool:
        """Whether a table's own standard errors count, since nothing else has been given."""
        return self.atol is None and self.samples is None


def _tolerance(value: Number, name: str) -> float:
    number = as_fraction(value, name)
    if not 0 <= number < 1:
        raise InputError(f"{name} = {value} is outside [0, 1): give a small number such as 1e-9")
    return float(number)
