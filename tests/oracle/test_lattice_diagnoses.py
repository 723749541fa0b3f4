"""On lattices too, each bug is named for a simulator that has it, and for no other."""

from functools import cache

import numpy as np
import pytest
from lattice_simulator import Road

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep.oracle import check_densities, check_samples

RUNS = 40_000
LONG = 40  # long enough to forget the start
EMPTY = [0] * 5
HALF = [1, 1, 1, 0, 0, 0, 0]
ROAD = Road(5, 0.8, 0.4)
SEGMENT = Segment(5, 0.8, 0.4)


def at_rest(road, start=EMPTY):
    return road.at_time(start, LONG, RUNS, 1)


def events(road, start, count):
    return road.after_events(start, count, RUNS, 1)


LAWS = {
    "open": lambda: pa.stationary(Model.tasep(), SEGMENT),
    "open ASEP": lambda: pa.stationary(Model.asep(right=1, left=0.3), SEGMENT),
    "ring": lambda: pa.stationary(Model.tasep(), Ring(7), (1, 1, 1)),
    "open at 2": lambda: pa.solve(Model.tasep(), State.from_sites(EMPTY), 2, lattice=SEGMENT),
    "ring at 1": lambda: pa.solve(Model.tasep(), State.from_sites(HALF), 1, lattice=Ring(7)),
}
BY_EVENTS = "weighted by their exit rates"
LATE = "one event applied after t"
BUGS = [
    ("open", None, lambda: at_rest(ROAD)),
    ("open", BY_EVENTS, lambda: events(ROAD, EMPTY, 60 + np.arange(RUNS) % 6)),
    ("open", BY_EVENTS, lambda: events(ROAD, EMPTY, 60)),  # a multiple of the period
    ("open", "holes and particles exchanged", lambda: 1 - at_rest(ROAD)),
    ("open", "α and β exchanged", lambda: at_rest(Road(5, 0.4, 0.8))),
    ("open", "the direction reversed", lambda: at_rest(ROAD)[:, ::-1]),
    (
        "open",
        "bond 1, between the sites 1 and 2, at the rate 0.5 ",
        lambda: at_rest(Road(5, 0.8, 0.4, factors={2: 0.5})),
    ),
    (
        "open",
        "bond 3, between the sites 3 and 4, at the rate 2",
        lambda: at_rest(Road(5, 0.8, 0.4, factors={4: 2})),
    ),
    ("open", "α = 0.5 in place of 0.8", lambda: at_rest(Road(5, 0.5, 0.4))),
    ("open", "β = 0.5 in place of 0.4", lambda: at_rest(Road(5, 0.8, 0.5))),
    (
        "open ASEP",
        "bond 2, between the sites 2 and 3, at 0.3 times",
        lambda: at_rest(Road(5, 0.8, 0.4, 1, 0.3, {3: 0.3})),
    ),
    ("ring", None, lambda: at_rest(Road(7), HALF)),
    ("ring", "one particle fewer", lambda: at_rest(Road(7), [1, 1, 0, 0, 0, 0, 0])),
    (
        "ring",
        "bond 6, between the sites 6 and 0, at the rate 0.5 ",
        lambda: at_rest(Road(7, factors={0: 0.5}), HALF),
    ),
    ("open at 2", None, lambda: ROAD.at_time(EMPTY, 2, RUNS, 1)),
    ("open at 2", LATE, lambda: ROAD.one_event_late(EMPTY, 2, RUNS, 1)),
    ("open at 2", "t = 2.8 (", lambda: ROAD.at_time(EMPTY, 2.8, RUNS, 1)),
    ("open at 2", "the direction reversed", lambda: ROAD.at_time(EMPTY, 2, RUNS, 1)[:, ::-1]),
    ("ring at 1", LATE, lambda: Road(7).one_event_late(HALF, 1, RUNS, 1)),
    ("ring at 1", "t = 1.4 (", lambda: Road(7).at_time(HALF, 1.4, RUNS, 1)),
    ("ring at 1", "one particle more", lambda: Road(7).at_time([1, 1, 1, 1, 0, 0, 0], 1, RUNS, 1)),
    (
        "ring at 1",
        "the direction reversed",
        lambda: Road(7, right=0, left=1).at_time(HALF, 1, RUNS, 1),
    ),
    (
        "ring at 1",
        "bond 3, between the sites 3 and 4, at the rate 0.2 ",
        lambda: Road(7, factors={4: 0.2}).at_time(HALF, 1, RUNS, 1),
    ),
]


@cache
def law_of(name):
    return LAWS[name]()


def reports(law, rows):
    """The same runs as samples, as a profile, and as a profile with its errors."""
    rho = rows.mean(axis=0)
    yield check_samples(law, rows)
    yield check_densities(law, rho, samples=len(rows))
    yield check_densities(
        law, {"rho": rho, "err": rows.std(axis=0) / len(rows) ** 0.5}, batches=RUNS
    )


@pytest.mark.parametrize(
    ("law", "name", "simulate"), BUGS, ids=[f"{law}: {name}" for law, name, _ in BUGS]
)
def test_a_bug_is_named_alone(law, name, simulate):
    for report in reports(law_of(law), simulate()):
        assert report.ok == (name is None)
        assert [name in found for found in report.mixups] == [True] * (name is not None), report


def test_a_late_event_on_the_sites_is_no_fast_clock():
    rows = Road(7).one_event_late(HALF, 1, RUNS, 1)
    (found,) = check_samples(law_of("ring at 1"), rows).mixups
    assert "the clocks are on the sites" in found


def test_a_ring_that_is_recorded_by_events_shows_it_in_its_states():
    (found,) = check_samples(law_of("ring"), events(Road(7), HALF, 100)).mixups
    assert BY_EVENTS in found


def test_a_particle_too_many_in_columns_of_positions():
    law = pa.stationary(Model.tasep(), Ring(6), (1,))
    ends = pa.stationary(Model.tasep(), Ring(6), (1, 1)).sample(500, seed=0)
    for samples in ends, {"x": [state.positions for state in ends]}:
        (found,) = check_samples(law, samples).mixups
        assert found.startswith("one particle more than was meant (2 on the ring in place of 1")


def test_a_slow_clock_on_one_site_of_the_papers_model():
    ours, theirs = (
        pa.stationary(Model(0.7), Ring(6, rates), (1, 2, 2))
        for rates in (None, (1, 1, 0.25, 1, 1, 1))
    )
    (found,) = pa.oracle.check_probabilities(ours, theirs.to_pandas(), atol=1e-9).mixups
    assert found.startswith("the clock of site 2 at 0.25 ")


def test_a_flux_beside_the_profile_is_fitted_with_it():
    slow = pa.stationary(Model.tasep(), Segment(5, 0.8, 0.4, site_rates=(1, 1, 0.25, 1, 1)))
    table = {"rho": slow.density().probabilities, "flux": float(slow.flux())}
    (found,) = check_densities(law_of("open"), table, atol=1e-9).mixups
    assert found.startswith("bond 2, between the sites 2 and 3, at the rate 0.25 ")


def test_an_unknown_bug_gets_no_name_and_the_verdict_lists_what_was_tried():
    report = check_densities(law_of("open"), [0.6, 0.8, 0.5, 0.8, 0.6], atol=0.001)
    assert (report.mixups, report.diagnosed) == ((), True)
    assert "the rate of one bond" in str(report)


def test_one_number_is_not_fitted():
    assert check_densities(law_of("open"), {"flux": 0.21}, atol=1e-4).mixups == ()


@pytest.mark.parametrize(
    "job",
    [
        "--model tasep --segment 4 --positions none",
        "--model tasep --ring 4 --positions none",
        "--model asep --right 0 --left 1 --ring 4 --site-rates 0,1,1,1 --positions 2,3",
    ],
)
def test_lattices_with_no_particle_or_a_stopped_clock(check, job):
    text = "site density / 0 0.11 / 1 0.52 / 2 0.33 / 3 0.64"
    assert check(text, f"{job} --t 1 --atol 0.001")[0] == 1


def test_a_trial_with_a_particle_fewer_may_lack_a_column(check):
    assert check("s1 s2 / 2 2 / 1 1", "--p 0.7 --positions 0,1 --t 1 --ring 3")[0] == 1


def test_a_fast_clock_is_not_hidden_by_the_late_event_that_it_resembles(check):
    rho = [0.5952, 0.5958, 0.5429, 0.4571, 0.4042, 0.4048]  # at t = 1.95
    text = "density err\n" + "\n".join(f"{value} 0.0035" for value in rho)
    job = "--model asep --p 0.8 --ring 6 --positions 0,1,3 --t 1.5 --batches 1000"
    assert "your clock runs at 1.3" in check(text, job)[1]


def test_sites_that_wrap_round_a_ring_are_not_told_to_count_from_one(check):
    text = "site density / 0 0.1870 / 1 0.4297 / 2 0.3833"
    _, out = check(text, "--model tasep --ring 3 --positions 0 --t 1 --atol 0.001")
    assert ("shifted by one" in out, "--first-site" in out) == (True, False)
