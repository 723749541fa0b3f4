"""Entries of A_σ as exact Laurent polynomials."""

from __future__ import annotations

import copyreg
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from flint import fmpz_mpoly, fmpz_mpoly_ctx

from pushasep._core.arguments import as_integer, as_sequence
from pushasep._core.errors import InputError, TooLargeError
from pushasep.bethe.scattering._factorised import r_matrix
from pushasep.generator.state import Word, as_word

_MOST_PARTICLES = 8


def _pickled(polynomial: fmpz_mpoly) -> tuple[Any, ...]:
    ring = polynomial.context()
    terms = {tuple(map(int, powers)): int(c) for powers, c in polynomial.to_dict().items()}
    return _unpickled, (ring.names(), ring.ordering().value, terms)


def _unpickled(names: tuple[str, ...], order: str, terms: dict[Word, int]) -> fmpz_mpoly:
    return fmpz_mpoly_ctx.get(names, order).from_dict(terms)


copyreg.pickle(fmpz_mpoly, _pickled)


@dataclass(frozen=True, eq=True)
class Amplitude:
    """numerator / denominator in lowest terms, in the variables u_i = 1 − 1/ξ_i.

    Both are `flint.fmpz_mpoly`, and the denominator is a monomial. `str` gives the factorised form.

    Attributes
    ----------
    numerator : fmpz_mpoly
    denominator : fmpz_mpoly
    """

    numerator: fmpz_mpoly
    denominator: fmpz_mpoly

    def factor(self) -> tuple[int, list[tuple[fmpz_mpoly, int]]]:
        """A constant and the irreducible factors with their powers, negative below the line.

        Returns
        -------
        tuple[int, list[tuple[fmpz_mpoly, int]]]
        """
        constant, above = self.numerator.factor()
        below = [(factor, -power) for factor, power in self.denominator.factor()[1]]
        return int(constant), [(factor, int(power)) for factor, power in above + below]

    @property
    def is_product(self) -> bool:
        """Whether every factor is linear, as in a single product of the paper's S and T."""
        return all(factor.total_degree() == 1 for factor, _ in self.factor()[1])

    def __str__(self) -> str:
        constant, factors = self.factor()
        parts = [
            (f"({factor})" if len(factor) > 1 else str(factor)) + (f"^{power}" if power > 1 else "")
            for factor, power in factors
            if power > 0
        ]
        text = "*".join(parts if abs(constant) == 1 and parts else [str(abs(constant)), *parts])
        text = "-" + text if constant < 0 else text
        return text if self.denominator == 1 else f"{text}/({self.denominator})"


def amplitude(
    sigma: Iterable[Any],
    pi: Iterable[Any],
    nu: Iterable[Any],
    *,
    reduced_word: Iterable[Any] | None = None,
) -> Amplitude:
    """(A_σ)_{π,ν} for the paper's B. `sigma` lists σ(1), …, σ(N).

    A_σ is built along `reduced_word`, the l₁, l₂, … of σ = ⋯T_{l₂}T_{l₁}; by default, along one
    of them. The Yang–Baxter equation makes them all agree.

    Parameters
    ----------
    sigma : sequence of int
    pi : sequence of int
        The word at the end.
    nu : sequence of int
        The word at the start.
    reduced_word : sequence of int, optional

    Returns
    -------
    Amplitude

    Examples
    --------
    >>> print(amplitude((2, 1), pi=(2, 1), nu=(1, 2)))
    -(u1 - u2)/(u2)
    """
    target = [as_integer(i, "entry of sigma") for i in as_sequence(sigma, "sigma")]
    end, start = as_word(pi), as_word(nu)
    n = len(start)
    if sorted(target) != list(range(1, n + 1)) or len(end) != n:
        raise InputError(
            f"sigma = {tuple(target)}, pi = {end}, nu = {start}: give a permutation of 1…N and "
            "two words of length N"
        )
    if n > _MOST_PARTICLES:
        raise TooLargeError(f"{n} particles are too many: at most {_MOST_PARTICLES} would fit")
    ranks = {label: rank for rank, label in enumerate(sorted({*start, *end}), 1)}
    end, start = (tuple(ranks[label] for label in word) for word in (end, start))
    matrix = r_matrix(len(ranks))
    ring = fmpz_mpoly_ctx.get(tuple(f"u{i}" for i in range(1, n + 1)), "lex")
    zero, denominator = ring.constant(0), ring.constant(1)
    column: dict[Word, fmpz_mpoly] = {start: denominator}
    order = list(range(1, n + 1))
    for bond in _bonds(target, reduced_word):
        alpha, beta = (ring.gen(i - 1) for i in order[bond : bond + 2])
        crossed: dict[Word, fmpz_mpoly] = {}
        for word, entry in column.items():
            for pair, power, factor in matrix[word[bond], word[bond + 1]]:
                new = word[:bond] + pair + word[bond + 2 :]
                if all(sum(new[:i]) <= sum(end[:i]) for i in range(n)):  # sorting only raises these
                    crossed[new] = crossed.get(new, zero) + entry * factor * (beta, alpha)[power]
        column, denominator = crossed, denominator * beta
        order[bond], order[bond + 1] = order[bond + 1], order[bond]
    if order != target:
        raise InputError(f"reduced_word gives {tuple(order)}, not sigma = {tuple(target)}")
    numerator = column.get(end, zero)
    common = numerator.gcd(denominator)
    return Amplitude(numerator / common, denominator / common)


def _bonds(sigma: list[int], reduced_word: Iterable[Any] | None) -> list[int]:
    """The places, from 0, at which neighbours are exchanged on the way from the identity to σ."""
    if reduced_word is not None:
        bonds = [
            as_integer(i, "reduced_word", 1) - 1 for i in as_sequence(reduced_word, "reduced_word")
        ]
        if max(bonds, default=-1) >= len(sigma) - 1:
            raise InputError(f"reduced_word holds {max(bonds) + 1}: use 1…{len(sigma) - 1}")
        return bonds
    return [
        bond
        for place, value in enumerate(sigma)
        for bond in reversed(range(place, place + sum(v < value for v in sigma[place:])))
    ]
