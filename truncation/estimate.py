"""The size and the time of a solve, as `estimate` returns it."""

from __future__ import annotations

from dataclasses import dataclass, field

from pushasep._core.pace import Work
from pushasep._core.text import roughly, show_bytes


@dataclass(frozen=True)
class Estimate:
    """The size of a solve. `bytes` is its peak memory, beyond what the process already holds.

    With `comm`, that is for each rank.

    Attributes
    ----------
    tuples : int
    words : int
    bytes : int
    counted : bool
        False if a count would take long, and the figures are extrapolated or come from a formula.
    """

    tuples: int
    words: int
    bytes: int
    counted: bool
    _work: Work = field(default=Work(), repr=False, compare=False)

    @property
    def seconds(self) -> float:
        """About how long the solve takes on this machine, once its kernels are compiled.

        The first use measures the machine's pace, which takes some hundredths of a second.
        """
        return self._work.seconds()

    @property
    def states(self) -> int:
        """The number of probabilities in the result."""
        return self.tuples * self.words

    def __str__(self) -> str:
        qualifier = "" if self.counted else "roughly "
        return (
            f"{qualifier}{roughly(self.states)} states "
            f"({roughly(self.tuples)} position tuples x {roughly(self.words)} words), "
            f"{show_bytes(self.bytes)}"
        )


def work_of(estimate: Estimate) -> Work:
    """Return the work behind an estimate's `seconds`."""
    return estimate._work  # noqa: SLF001 (that is not public)
