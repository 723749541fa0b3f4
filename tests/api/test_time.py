"""Long times by the formula, short times as a series, and the forecast of a job's time."""

import json
from fractions import Fraction

import contract
import numpy as np
import pytest
from cases import MODEL, gap, packed, rates, states
from hypothesis import given, settings
from hypothesis import strategies as st

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep._core import pace
from pushasep._core.threads import at_most_threads
from pushasep._solving import formula_size
from pushasep._solving.timeline import Timeline
from pushasep.expm import taylor
from pushasep.truncation import plan


@settings(max_examples=25)
@given(rates, st.booleans(), states(), st.sampled_from([1e-6, 0.7, 6]), st.sampled_from([2, 13]))
def test_the_formulas_law_is_within_its_bound(p, is_mirrored, start, t, digits):
    model = Model(p).mirrored() if is_mirrored else Model(p)
    law = pa.solve(model, start, t, 10.0**-digits, method="bethe")
    truth = pa.solve(model, start, t, 1e-17)
    assert gap(law, truth) <= law.error.bound + truth.error.bound
    assert law.error.proven
    assert law.error.series <= 10.0**-digits
    assert law.error.rounding < 1e-12


def test_the_formulas_law_is_a_law_like_any_other(tmp_path):
    model = Model(right=2, left=1)
    start = State((0, 10**15), (2, 7))
    first, law = pa.trajectory(model, start, [0, 300], method="bethe")
    assert first.probability(start) == 1
    assert 300 in law.position(0).mean()
    law.save(tmp_path / "law.npz")
    assert pa.load(tmp_path / "law.npz").error == law.error
    assert 301 in pa.solve(model, law, 1).position(0).mean()
    size = pa.estimate(model, start, 300, method="bethe")
    assert (size.states, size.counted) == (law.probabilities.size, True)


def test_threads_change_no_bit_of_the_formulas_law():
    with at_most_threads(1):
        alone = pa.solve(MODEL, packed(3), 30, method="bethe")
    shared = pa.solve(MODEL, packed(3), 30, method="bethe")
    assert np.array_equal(alone.probabilities, shared.probabilities)
    assert alone.error == shared.error


def test_sites_that_miss_mass_are_noticed(monkeypatch):
    monkeypatch.setattr(formula_size, "free_reach", lambda *_: 3)
    with pytest.raises(pa.InputError, match="lack"):
        pa.solve(MODEL, packed(2), 1, method="bethe")


@pytest.mark.parametrize(
    ("model", "start", "options", "cause"),
    [
        (Model.asep(0.7), packed(2), {}, "factorises"),
        (MODEL, packed(2), {"lattice": Ring(5)}, "Ring"),
        (MODEL, packed(2), {"window": (-5, 5)}, "window"),
        (MODEL, {packed(2): 1}, {}, "one State"),
        (MODEL, packed(2), {"tol": 1e-20}, "1e-14"),
    ],
)
def test_what_the_formula_does_not_cover_is_refused(model, start, options, cause):
    for call in pa.solve, pa.estimate:
        with pytest.raises(pa.InputError, match=cause):
            call(model, start, 1, method="bethe", **options)


def test_too_many_particles_for_the_formula_are_sent_to_the_default_method():
    with pytest.raises(pa.TooLargeError, match="default method"):
        pa.solve(MODEL, State(range(15)), 0.001, method="bethe")


def test_the_formula_does_not_validate_itself():
    with pytest.raises(pa.InputError, match="formula itself"):
        pa.validate(MODEL, packed(2), 1, method="bethe")


def test_a_refusal_of_the_formula_names_a_time_that_fits():
    with pytest.raises(pa.TooLargeError, match="t = ") as refusal:
        pa.solve(MODEL, packed(3), 1000, method="bethe", max_memory="20 MiB")
    t = str(refusal.value).partition("t = ")[2].partition(";")[0]
    assert pa.solve(MODEL, packed(3), t, method="bethe", max_memory="20 MiB").t >= 10


def test_the_formula_is_named_only_where_it_would_serve():
    with pytest.raises(pa.TooLargeError, match="method='bethe'"):
        pa.solve(MODEL, packed(2), 1e6)
    with pytest.raises(pa.TooLargeError) as refusal:
        pa.solve(Model.asep(0.7), packed(2), 1e6)
    assert "bethe" not in str(refusal.value)
    for elsewhere in pa.validate, lambda *job: pa.curves(*job[:2], job[2:], "word"):
        with pytest.raises(pa.TooLargeError) as refusal:
            elsewhere(MODEL, packed(2), 1e6)
        assert "bethe" not in str(refusal.value)


def test_only_the_bar_of_a_slow_job_names_the_formula(capsys, slowness):
    for factor in 1, 1e5:
        slowness(factor)
        pa.solve(MODEL, packed(2), 20, progress=True)
        assert ("method='bethe'" in capsys.readouterr().err) == (factor > 1)


def test_a_long_time_is_not_counted_for_the_formulas_estimate():
    assert not pa.estimate(MODEL, packed(1), 1e8, method="bethe").counted


def test_the_series_of_a_free_walk():
    """The chance of one step is exp(−t)·(pt + p²qt³/2 + …)."""
    p = Fraction(7, 10)
    expected = [0, p, -p, p / 2 + p * p * (1 - p) / 2]
    assert pa.series(Model(p), State([0]), State([1]), 3) == expected
    assert pa.series(Model(p), State([0]), State([0]), 0) == [1]
    assert pa.series(Model(p), State([0]), State([10**20]), 2) == [0, 0, 0]


@pytest.mark.parametrize("name", contract.TABLE)
def test_the_series_sums_to_the_law_for_every_rule(name):
    model, word = contract.TABLE[name]
    t = Fraction(1, 1000)
    for lattice in None, Ring(4):
        start = State((0, 1, 3), word)
        law = pa.solve(model, start, t, 1e-18, lattice=lattice)
        for end, probability in law.likeliest(12)[::5]:
            terms = pa.series(model, start, end, 6, lattice)
            total = sum(term * t**k for k, term in enumerate(terms))
            assert float(total) == pytest.approx(probability, rel=1e-12, abs=1e-17)


def test_the_series_with_reservoirs():
    """One site fills as α(1 − exp(−(α + β)t))/(α + β)."""
    terms = pa.series(MODEL, State.from_sites([]), State([0]), 3, Segment(1, 2, 3))
    assert terms == [0, 2, -5, Fraction(25, 3)]


def test_a_series_that_is_too_long_names_an_order_that_fits(monkeypatch):
    monkeypatch.setattr(taylor, "_MOST_PRODUCTS", 3000)
    with pytest.raises(pa.TooLargeError, match="would fit") as refusal:
        pa.series(MODEL, packed(3), packed(3), 50)
    order = int(str(refusal.value).split()[-3])
    assert len(pa.series(MODEL, packed(3), packed(3), order)) == order + 1 > 3


@pytest.mark.parametrize(
    ("end", "order", "lattice", "cause"),
    [
        (packed(2), -1, None, "at least 0"),
        (packed(3), 2, None, "same size"),
        (packed(3), 2, Ring(4), "same size"),
        (State((0, 9), (1, 2)), 2, Ring(4), "Ring"),
    ],
)
def test_bad_series(end, order, lattice, cause):
    with pytest.raises(pa.InputError, match=cause):
        pa.series(MODEL, packed(2), end, order, lattice)


@pytest.fixture
def slowness(monkeypatch):
    """Sets how many times slower than the reference the machine seems."""
    monkeypatch.setattr(pace, "_SLOWEST", 1e9)
    return lambda factor: monkeypatch.setattr(pace, "_slowness", lambda threads: factor)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (MODEL, {}),
        (MODEL, {"method": "bethe"}),
        (MODEL, {"method": "expm_multiply"}),
        (MODEL, {"window": (-9, 9)}),
        (MODEL, {"lattice": Ring(30)}),
        (Model.q_hahn(0.7, 0.5), {"lattice": Ring(5)}),
        (Model.q_hahn(0.7, 0.5), {"window": (-9, 9)}),
        (Model.long_range_swap(0.7, 0.5), {}),
    ],
)
def test_the_forecast_follows_the_job_and_the_machine(model, options, slowness):
    short, long = (pa.estimate(model, packed(2), t, **options) for t in (1, 10))
    slowness(1)
    seconds = long.seconds
    assert 0 < short.seconds < seconds < 1
    slowness(3)
    assert long.seconds == pytest.approx(3 * seconds)


def test_the_pace_is_measured_and_a_vast_job_has_a_forecast():
    assert 1e9 < pa.estimate(MODEL, packed(200), 10).seconds < float("inf")


@pytest.mark.parametrize("command", ["solve", "solve --method bethe", "curves", "marginals"])
def test_a_command_announces_only_a_long_job(command, run, slowness):
    line = f"{command} --p 0.7 --positions 0,1 --t 12 --json"
    slowness(1)
    assert run(line)[2] == ""
    slowness(1e9)
    status, out, err = run(line)
    assert status == 0
    assert json.loads(out)
    assert err.startswith("This will take about")
    assert ("bethe" in err) == (command == "solve")


@pytest.mark.parametrize(
    "command",
    ["solve", "validate", "probability --to-positions 1,2", "marginals --model asep"],
)
def test_a_command_goes_on_from_one_time_to_the_next(command, run, monkeypatch):
    evolve = plan.evolve
    stretches = []

    def counting(method, chain, error, time, *others):
        stretches.append(time)
        return evolve(method, chain, error, time, *others)

    monkeypatch.setattr(plan, "evolve", counting)
    status, out, _ = run(f"{command} --p 0.7 --positions 0,1 --t 1,2,4 --json")
    assert (status, len(json.loads(out)), stretches) == (0, 3, [1, 1, 2])


def test_a_job_that_will_be_refused_is_not_announced(run):
    assert run("solve --p 0.7 --positions 0,1 --ring 6 --t 1e30")[2].startswith("error:")


@pytest.mark.parametrize("command", ["validate", "solve --model q-hahn --base 1/2"])
def test_an_early_time_of_a_command_keeps_only_its_own_states(command, run):
    _, out, _ = run(f"{command} --p 0.7 --positions 0,1 --t 0,0.001,3 --json")
    first, second, last = (record["shape"]["tuples"] for record in json.loads(out))
    assert first == 1
    assert second < last / 5


def test_the_currents_at_several_times_are_those_at_each(run):
    job = "currents --p 0.7 --positions 0,1 --ring 5 --json --t"
    means = [
        record["marginals"]["current:0"]["mean"]["value"]
        for record in (json.loads(run(f"{job} 1,2")[1])[1], json.loads(run(f"{job} 2")[1]))
    ]
    assert means[0] == pytest.approx(means[1], abs=1e-10)


def test_times_are_solved_apart_if_their_trajectory_does_not_fit():
    def in_time(times):
        for t in times:
            if len(times) > 1 and t > 2:
                raise pa.TooLargeError("a trajectory needs more")
            yield t, len(times)

    timeline = Timeline([1, 2, 3, 4])
    assert [timeline.at(t, in_time) for t in (1, 2, 3, 4)] == [(1, 4), (2, 4), (3, 1), (4, 1)]
