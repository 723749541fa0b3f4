"""One table of the kinds of state space. Each must answer as a plain sum over its states does."""

import pickle
from collections import Counter

import numpy as np
import pytest

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep._distribution.distribution import own_part
from pushasep._law.domains.finite import FixedLattice
from pushasep._law.domains.line import Line
from pushasep._law.domains.occupied_sites import OccupiedSites
from pushasep._solving.prepare import prepare

MODEL = Model(0.7)
LABELLED = State((0, 2), (1, 3))
KINDS = {
    "Z": (Line, None, LABELLED),
    "ring": (FixedLattice, Ring(4), LABELLED),
    "closed": (FixedLattice, Segment(4), LABELLED),
    "open": (OccupiedSites, Segment(4, alpha=0.5, beta=0.25), State((0, 2), (3, 3))),
    "empty": (OccupiedSites, Ring(4), State.from_sites([])),
}


@pytest.fixture(params=KINDS, scope="module")
def law(request):
    kind, lattice, start = KINDS[request.param]
    solved = pa.solve(MODEL, start, 0.25, 1e-6, lattice=lattice)
    assert type(own_part(solved).domain) is kind
    return solved


def listed(law):
    """Return each kept state with its probability, by way of the space alone."""
    space = own_part(law).space
    return {space.state(k): value for k, value in enumerate(law.probabilities.ravel().tolist())}


def test_the_density_is_a_sum_over_the_states(law):
    for label in [None, *own_part(law).species]:
        expected = Counter()
        for state, chance in listed(law).items():
            for site, species in zip(state.positions, state.species, strict=True):
                if label in (None, species):
                    expected[site] += chance
        density = law.density(label)
        assert set(expected) <= set(density)
        wanted = [expected[site] for site in density]
        np.testing.assert_allclose(density.probabilities, wanted, rtol=0, atol=1e-15)


def test_small_pieces_hold_each_state_once(law):
    inner = own_part(law)
    found = []
    for piece in inner.domain.pieces(inner.space, inner.values, most=12):
        assert np.array_equal(piece.probabilities, inner.values[piece.rows])
        for (m, w), chance in np.ndenumerate(piece.probabilities):
            found.append((tuple(piece.positions[m]), tuple(piece.words[w]), chance))
    expected = [(state.positions, state.species, chance) for state, chance in listed(law).items()]
    assert sorted(found) == sorted(expected)


def test_a_pickled_law_still_knows_which_states_cannot_occur(law):
    stranger = State((0, 1), (7, 7))
    assert law.interval(stranger) == (0.0, 0.0)  # the law has now cached its domain and support
    copy = pickle.loads(pickle.dumps(law))
    assert listed(copy) == listed(law)
    assert copy.interval(stranger) == (0.0, 0.0)
    assert all(own_part(copy).allows(state) for state, _ in copy.likeliest(5))


@pytest.mark.parametrize("extension", [".csv", ".json", ".npz"])
def test_a_loaded_law_has_the_same_domain(law, extension, tmp_path):
    law.save(tmp_path / f"law{extension}")
    loaded = pa.load(tmp_path / f"law{extension}")
    assert type(own_part(loaded).domain) is type(own_part(law).domain)
    assert loaded.lattice == law.lattice
    assert listed(loaded) == listed(law)


def test_a_job_stays_on_the_lattice_of_an_earlier_law(law):
    job, start = prepare(MODEL, law, [1], 1e-6, None, "uniformization")
    assert job.sector == start.sector == own_part(law).sector


@pytest.mark.parametrize("kind", [Ring, Segment])
def test_an_empty_lattice_that_is_too_long_is_refused_with_a_length_that_fits(kind):
    empty = State.from_sites([])
    with pytest.raises(pa.TooLargeError, match=r"L = 2\d{3} with 0 particles would fit"):
        pa.solve(Model(0.7), empty, 0.1, lattice=kind(10**6), max_memory="1 MiB")
    assert pa.solve(Model(0.7), empty, 0.1, lattice=kind(2000), max_memory="1 MiB").t == 0.1
