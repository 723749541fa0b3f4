"""What works on Z works on a ring and a segment."""

import numpy as np
import pytest
from cases import DATA, MODEL

import pushasep as pa
from pushasep import Ring, Segment, State

EMPTY, ROAD = State.from_sites([0] * 4), Segment(4, "1/2", "1/3")
LAWS = {
    "ring": lambda: pa.solve(MODEL, State((0, 1), (1, 2)), 1, lattice=Ring(4, (1, 2, "1/3", 1))),
    "closed": lambda: pa.solve(MODEL, State((0, 1), (1, 2)), 1, lattice=Segment(4)),
    "open": lambda: pa.solve(MODEL, EMPTY, 1, lattice=ROAD),
    "empty": lambda: pa.solve(MODEL, EMPTY, 1, lattice=Ring(4)),
    "stationary": lambda: pa.stationary(MODEL, Ring(4), (1, 2)),
    "stationary and open": lambda: pa.stationary(MODEL, ROAD),
}
laws = pytest.mark.parametrize("make", LAWS.values(), ids=LAWS)


@laws
@pytest.mark.parametrize("suffix", ["npz", "json", "csv"])
def test_a_saved_law_opens_whole(make, suffix, tmp_path):
    law = make()
    law.save(tmp_path / f"law.{suffix}")
    back = pa.load(tmp_path / f"law.{suffix}")
    assert (back.lattice, back.t, back.error, repr(back)) == (
        law.lattice,
        law.t,
        law.error,
        repr(law),
    )
    assert np.array_equal(back.probabilities, law.probabilities)
    assert np.array_equal(back.configurations, law.configurations)
    assert back.flux() == law.flux()


@pytest.mark.parametrize("suffix", ["npz", "json", "csv"])
def test_the_kept_sample_opens(suffix):
    law = pa.load(DATA / f"segment-v2.{suffix}")
    assert (law.lattice, law.t) == (ROAD, np.inf)
    assert law.flux().low <= 113 / 526 <= law.flux().high


@laws
def test_densities_events_and_means_agree_with_the_table(make):
    law = make()
    rows, weights = law.configurations, law.probabilities.ravel()
    assert law.density().probabilities == pytest.approx(weights @ (rows > 0), abs=1e-14)
    taken = law.probability_of(lambda x, s: sum(site == 1 for site in x) > 0)
    assert taken.low <= weights @ (rows[:, 1] > 0) <= taken.high


@laws
def test_plots(make):
    axes = pa.plot.density(make())
    assert axes.get_xlim()[1] - axes.get_xlim()[0] < 6


def test_samples_follow_the_law():
    law = LAWS["ring"]()
    positions = np.array([state.positions for state in law.sample(4000, seed=1)])
    assert np.bincount(positions.ravel()) / 4000 == pytest.approx(
        law.density().probabilities, abs=0.04
    )


def test_a_trajectory_conserves_what_flows():
    step = 1e-4
    before, law, after = pa.trajectory(MODEL, EMPTY, [1 - step, 1, 1 + step], lattice=ROAD)
    change = (after.density().probabilities - before.density().probabilities) / (2 * step)
    assert change == pytest.approx(-np.diff([law.flux(x).value for x in range(-1, 4)]), abs=1e-7)
    direct = LAWS["open"]()
    distance = np.abs(law.probabilities - direct.probabilities).sum()
    assert distance <= law.error.bound + direct.error.bound


def test_a_law_goes_on_on_its_own_lattice():
    later = pa.solve(MODEL, LAWS["open"](), 1)
    assert (later.lattice, later.t) == (ROAD, 2)
    with pytest.raises(pa.InputError, match="cannot go on"):
        pa.solve(MODEL, later, 1, lattice=Ring(4))


def test_estimate_counts_the_states():
    assert pa.estimate(MODEL, State(range(9), range(1, 10)), 1, lattice=Ring(10)).states == 3628800


def test_a_sweep():
    starts = [State((0, 1)), State((0, 1), (1, 2))]
    study = pa.studies.sweep([MODEL], starts, [1], values=[1e-3, 1e-9], lattice=Ring(5))
    assert study.ok
    assert len(study.rows) == 4
