"""Entries of A_σ as exact Laurent polynomials in the variables u_i = 1 − 1/ξ_i.

A_σ is a matrix between words. It is the identity for σ = 12…N. Exchanging two neighbours α and β
in σ multiplies it from the left by R_βα, acting on the two labels in those places. A *bond* is such
a pair of places, and is numbered by the left one, from 0.
"""

from __future__ import annotations

import copyreg
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

from flint import fmpz_mpoly, fmpz_mpoly_ctx

from pushasep._core.arguments import as_integer, as_sequence
from pushasep._core.errors import InputError, TooLargeError
from pushasep.bethe.scattering._factorised import r_matrix
from pushasep.generator.state import Word, as_word

_MOST_PARTICLES = 8

_Terms: TypeAlias = dict[tuple[int, ...], int]
"""A polynomial, as the coefficient for each tuple of powers of its variables."""


def _pickled(
    polynomial: fmpz_mpoly,
) -> tuple[Callable[..., fmpz_mpoly], tuple[tuple[str, ...], str, _Terms]]:
    """Return the function and the arguments from which pickle rebuilds a polynomial."""
    context = polynomial.context()
    terms = {tuple(map(int, powers)): int(c) for powers, c in polynomial.to_dict().items()}
    return _unpickled, (context.names(), context.ordering().value, terms)


def _unpickled(names: tuple[str, ...], order: str, terms: _Terms) -> fmpz_mpoly:
    return fmpz_mpoly_ctx.get(names, order).from_dict(terms)


copyreg.pickle(fmpz_mpoly, _pickled)


@dataclass(frozen=True, eq=True)
class Amplitude:
    """An entry of A_σ: numerator / denominator in lowest terms, in the u_i = 1 − 1/ξ_i.

    Both are `flint.fmpz_mpoly`, and the denominator is a monomial. `str` gives the factorised form.

    Attributes
    ----------
    numerator : fmpz_mpoly
    denominator : fmpz_mpoly
    """

    numerator: fmpz_mpoly
    denominator: fmpz_mpoly

    def factor(self) -> tuple[int, list[tuple[fmpz_mpoly, int]]]:
        """Return a constant and the irreducible factors with their powers, negative below the line.

        Returns
        -------
        tuple[int, list[tuple[fmpz_mpoly, int]]]
        """
        constant, above = self.numerator.factor()
        _, of_denominator = self.denominator.factor()
        below = [(factor, -power) for factor, power in of_denominator]
        return int(constant), [(factor, int(power)) for factor, power in above + below]

    @property
    def is_product(self) -> bool:
        """Whether every factor is linear, as in a single product of the paper's S and T."""
        _, factors = self.factor()
        return all(factor.total_degree() == 1 for factor, _ in factors)

    def __str__(self) -> str:
        constant, factors = self.factor()
        parts = [_power_text(factor, power) for factor, power in factors if power > 0]
        if abs(constant) != 1 or not parts:
            parts.insert(0, str(abs(constant)))
        sign = "-" if constant < 0 else ""
        above = sign + "*".join(parts)
        return above if self.denominator == 1 else f"{above}/({self.denominator})"


def _power_text(factor: fmpz_mpoly, power: int) -> str:
    base = f"({factor})" if len(factor) > 1 else str(factor)
    return f"{base}^{power}" if power > 1 else base


def amplitude(
    sigma: Iterable[int],
    pi: Iterable[int],
    nu: Iterable[int],
    *,
    reduced_word: Iterable[int] | None = None,
) -> Amplitude:
    """Return (A_σ)_{π,ν} for the paper's B. `sigma` lists σ(1), …, σ(N).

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
    end = as_word(pi)
    start = as_word(nu)
    n = len(start)
    if sorted(target) != list(range(1, n + 1)) or len(end) != n:
        raise InputError(
            f"sigma = {tuple(target)}, pi = {end}, nu = {start}: give a permutation of 1…N and "
            "two words of length N"
        )
    if n > _MOST_PARTICLES:
        raise TooLargeError(f"{n} particles are too many: at most {_MOST_PARTICLES} would fit")
    bonds = _some_bonds(target) if reduced_word is None else _given_bonds(reduced_word, target)

    # B sees only the order of the labels, so they are replaced by their priorities.
    priority = {label: i for i, label in enumerate(sorted({*start, *end}), 1)}
    start = tuple(priority[label] for label in start)
    end = tuple(priority[label] for label in end)
    return _entry(bonds, end, start)


def _entry(bonds: list[int], end: Word, start: Word) -> Amplitude:
    """Return the entry (`end`, `start`) of the product of one R at each of the `bonds` in turn."""
    n = len(start)
    matrix = r_matrix(max(*start, *end))
    context = fmpz_mpoly_ctx.get(tuple(f"u{i}" for i in range(1, n + 1)), "lex")
    zero = context.constant(0)

    # The column `start` of the product so far is `column` over `denominator`.
    column: dict[Word, fmpz_mpoly] = {start: context.constant(1)}
    denominator = context.constant(1)
    variables = list(context.gens())  # in the order of the permutation so far
    for bond in bonds:
        u_alpha, u_beta = variables[bond : bond + 2]
        crossed: dict[Word, fmpz_mpoly] = {}
        for word, entry in column.items():
            for pair, power, coefficient in matrix[word[bond], word[bond + 1]]:
                new = word[:bond] + pair + word[bond + 2 :]
                # Sorting only raises the sum of the first i labels, so `end` limits those sums.
                if all(sum(new[:i]) <= sum(end[:i]) for i in range(n)):
                    over_u_beta = u_alpha if power else u_beta
                    crossed[new] = crossed.get(new, zero) + entry * coefficient * over_u_beta
        column = crossed
        denominator = denominator * u_beta
        variables[bond : bond + 2] = u_beta, u_alpha

    numerator = column.get(end, zero)
    common = numerator.gcd(denominator)
    return Amplitude(numerator / common, denominator / common)


def _some_bonds(sigma: list[int]) -> list[int]:
    """Return bonds whose exchanges turn 12…N into σ, by carrying σ(1), σ(2), … to their places."""
    bonds: list[int] = []
    for place, value in enumerate(sigma):
        passed = sum(later < value for later in sigma[place:])
        bonds += reversed(range(place, place + passed))
    return bonds


def _given_bonds(reduced_word: Iterable[int], sigma: list[int]) -> list[int]:
    """Return the bonds of a user's `reduced_word`, or refuse one that does not lead to σ."""
    letters = as_sequence(reduced_word, "reduced_word")
    bonds = [as_integer(letter, "reduced_word", 1) - 1 for letter in letters]
    if max(bonds, default=-1) >= len(sigma) - 1:
        raise InputError(f"reduced_word holds {max(bonds) + 1}: use 1…{len(sigma) - 1}")
    order = sorted(sigma)
    for bond in bonds:
        order[bond], order[bond + 1] = order[bond + 1], order[bond]
    if order != sigma:
        raise InputError(f"reduced_word gives {tuple(order)}, not sigma = {tuple(sigma)}")
    return bonds
