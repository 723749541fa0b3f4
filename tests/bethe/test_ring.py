"""The Bethe ansatz on a ring, against the master equation."""

from fractions import Fraction

import numpy as np
import pytest
from cases import MODEL
from scipy.optimize import linear_sum_assignment

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep.bethe import ring


@pytest.mark.parametrize("length", range(1, 10))
def test_the_roots_give_the_whole_spectrum(length):
    for n in range(length + 1):
        energies = np.r_[0, pa.bethe.roots(MODEL, Ring(length), n).energies]
        matrix = pa.generator.build(MODEL, [1] * n, lattice=Ring(length)).matrix.toarray()
        distances = np.abs(energies[:, None] - np.linalg.eigvals(matrix))
        assert distances.shape == matrix.shape
        assert distances[linear_sum_assignment(distances)].max() < 1e-10


def test_lost_roots_are_noticed():
    xi = pa.bethe.roots(MODEL, Ring(6), 3).roots.copy()
    assert ring._complete(xi, 6)
    xi[0] = xi[1]
    assert not ring._complete(xi, 6)


@pytest.mark.parametrize("model", [MODEL, MODEL.mirrored(), Model(1), Model(right=2, left=3)])
@pytest.mark.parametrize("row", ["1100", "11010", "1", "111", "02022000"])
def test_the_spectral_sum_is_the_law(model, row):
    report = pa.validate(model, State.from_sites(map(int, row)), 0.5, lattice=Ring(len(row)))
    assert report.ok


def test_a_wrong_energy_fails(monkeypatch):
    right = ring.roots

    def wrong(*arguments):
        found = right(*arguments)
        return ring.Roots(found.roots, found.energies * (1 + 1e-8))

    monkeypatch.setattr(ring, "roots", wrong)
    assert not pa.validate(MODEL, State((0, 1)), 0.5, lattice=Ring(5)).ok


@pytest.mark.parametrize(
    ("model", "species", "lattice", "reason"),
    [
        (MODEL, (1, 2), Ring(4), "species"),
        (MODEL, (1, 1), Segment(4), "ring"),
        (MODEL, (1, 1), Ring(3, site_rates=(1, 2, 3)), "equal site rates"),
        (Model.asep(0.7), (1, 1), Ring(4), "paper's model"),
    ],
)
def test_validate_says_what_it_cannot_check(model, species, lattice, reason):
    with pytest.raises(pa.InputError, match=reason):
        pa.validate(model, State((0, 1), species), 0.5, lattice=lattice)


@pytest.mark.parametrize(
    ("start", "end", "truth"),
    [
        ("1100", "0110", "0.18644359748909670768"),
        ("11010", "01110", "0.13528892023674383423"),
        ("1230", "0231", "0.13805337411824512154"),
    ],
)
def test_true_values(start, end, truth):
    start, end, lattice = *(State.from_sites(map(int, x)) for x in (start, end)), Ring(len(start))
    low, high = pa.solve(MODEL, start, 0.5, lattice=lattice).interval(end)
    assert low <= Fraction(truth) <= high < low + 1e-11
