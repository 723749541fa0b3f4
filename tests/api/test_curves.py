"""`curves` gives at each time what the law at that time gives."""

import json
import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from cases import MODEL, packed, rates, states
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep._core.balls import ball, precision
from pushasep._core.memory import Ledger
from pushasep._core.threads import at_most_threads
from pushasep._law.questions import questions
from pushasep.expm.powers.mixing import Mixture, weights_of
from pushasep.expm.tails import poisson_mass
from pushasep.truncation.sizing import thresholds

TIMES = (0, 0.001, 0.3, 0.3, 1)
ANYWHERE = ["density", "density:2", "position:0", "position:-1", "species:2", "word"]
ON_Z = [*ANYWHERE, "current:1", "current:0:2"]
MIXED = State((0, 1, 2), (1, 3, 2))


def highest_is_on_site_1(x, s):
    return ((x == 1) & (s == s.max(axis=0, initial=0))).any(axis=0)


def numbers(answer, values):
    if isinstance(answer, pa.Bounded):
        return [answer]
    means = [answer.mean()] if isinstance(answer, pa.Variable) else []
    return [answer[value] for value in values] + means


def assert_same_as_laws(model, start, texts, times=TIMES, tol=1e-12, truth=None, **where):
    """Each interval must hold the value of a far more accurate law, and be narrow."""
    named = {text: text for text in texts} | {"event": highest_is_on_site_1}
    found = pa.curves(model, start, times, named, tol, **where)
    for k, law in enumerate(pa.trajectory(truth or model, start, times, 1e-17, **where)):
        assert found.times[k] == law.t
        expected = {text: questions([text], 0, [])[0].answer(law) for text in texts}
        expected["event"] = law.probability_of(highest_is_on_site_1)
        for name, theirs in expected.items():
            ours = found[name][k]
            assert type(ours) is type(theirs)
            values = {*ours, *theirs} if isinstance(ours, pa.Marginal) else ()
            for our, their in zip(numbers(ours, values), numbers(theirs, values), strict=True):
                assert our.low <= their.high
                assert their.low <= our.high
                assert our.high - our.low <= their.high - their.low + 1000 * tol
    return found


@pytest.mark.parametrize(
    ("model", "start", "texts", "where"),
    [
        (MODEL, MIXED, ON_Z, {}),
        (MODEL.mirrored(), State((0, 1, 10**12), (3, 2, 1)), [*ON_Z, f"current:{10**30}"], {}),
        (MODEL, State((0, 2)), ["density", "species:1:1", "word", "current:1"], {}),
        (MODEL, {MIXED: 0.5, State((0, 1, 2), (3, 1, 2)): 0.5}, ANYWHERE, {}),
        (MODEL, MIXED, ON_Z, {"window": (-2, 5)}),
        (MODEL, State(range(6), (1, 1, 2, 1, 1, 3)), ON_Z, {"window": (-1, 7)}),
        (Model.long_range_swap(0.7, 0.8), MIXED, ON_Z, {}),
        (Model.q_hahn(0.7, "1/3", "1/5"), State((0, 1), (2, 1)), ON_Z, {"window": (-3, 4)}),
        (MODEL, MIXED, [*ANYWHERE, "flux", "flux:1:2"], {"lattice": Ring(5)}),
        (MODEL, MIXED, [*ANYWHERE, "flux:-1:3"], {"lattice": Ring(13)}),
        (MODEL, MIXED, [*ON_Z, "flux:2"], {"lattice": Segment(12)}),
        (MODEL, State([0]), ["density", "flux:-1"], {"lattice": Segment(10, 0.5, 0.3, 0.2, 0.1)}),
    ],
    ids=lambda value: str(value)[:30] if isinstance(value, dict) else "",
)
def test_each_observable_is_that_of_the_law(model, start, texts, where):
    assert_same_as_laws(model, start, texts, **where)


def test_the_comparison_fails_for_another_model():
    with pytest.raises(AssertionError):
        assert_same_as_laws(MODEL, MIXED, ["word"], truth=Model(0.700001))


@settings(max_examples=12)
@given(rates, states(), st.sampled_from([0.3, 1e-3, 1e-8]))
def test_a_loose_tol_is_met_at_every_time_and_its_bounds_hold(p, start, tol):
    times = (1e-6, 0.05, 2)
    found = assert_same_as_laws(Model(p), start, ["density", "word"], times, tol)
    for t, error, word in zip(times, found.errors, found["word"], strict=True):
        lost = error.escaped + error.series
        assert lost <= tol * min(1, len(start.positions) * t)
        assert 1 - word.probabilities.sum() <= error.bound


def test_curves_go_on_from_an_earlier_law():
    found = assert_same_as_laws(MODEL, pa.solve(MODEL, MIXED, 0.5, 1e-17), ON_Z, (0, 0.5))
    assert found.times.tolist() == [0.5, 1]


def test_words_that_are_left_out_count_as_lost(monkeypatch):
    monkeypatch.setattr(thresholds, "ALL_WORDS_UP_TO", 0)
    found = pa.curves(MODEL, packed(7), [0.001, 0.005], "word", 1e-6)
    for word, error in zip(found["word"], found.errors, strict=True):
        assert len(word) < 5040
        assert 1 - word.probabilities.sum() <= error.bound < 1e-6


def test_a_long_time_keeps_its_digits():
    (position,) = pa.curves(MODEL, State([0]), [3000], "position:0")["position:0"]
    assert 1200 in position.mean()
    assert pa.bethe.probability(MODEL, State([0]), State([1200]), 3000) in position[1200]


def test_threads_change_no_bit():
    def bits():
        found = pa.curves(MODEL, packed(4), [1, 2], ["species:1", "word"])
        return [answer.probabilities.tobytes() for curve in found.values() for answer in curve]

    with at_most_threads(1):
        alone = bits()
    assert bits() == alone


@pytest.mark.parametrize("mean", ["0", "1/1000", "7/2", "2000"])
def test_the_weights_are_poissons_and_their_tails_are_bounded(mean):
    mean = Fraction(mean)
    weights = weights_of([mean], np.array([1e-30]), 3000)
    mixture = Mixture(weights, Ledger())
    for k in range(3000):
        mixture.add(k, np.ones((1, 1)), k)
    (ours,) = mixture.sums
    (first,) = weights.firsts
    (end,) = weights.ends
    with precision(256):
        true = [poisson_mass(ball(mean), k) if mean else arb(1) for k in range(first, end)]
        assert 1 - sum(true) <= mixture.left_out()[0] <= 2e-30
    np.testing.assert_allclose(ours[first:end], list(map(float, true)), rtol=1e-13, atol=0)
    assert not ours[:first].any()
    assert not ours[end:].any()


def test_memory_grows_with_the_times_only_by_the_result():
    def peak(count):
        tracemalloc.start()
        pa.curves(MODEL, packed(4), np.linspace(0, 1, count), "word")
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(2)
    assert peak(502) - peak(2) < 500 * (24 * 8 + 800)


def test_names_and_the_table():
    found = pa.curves(MODEL, MIXED, [0, 1], {"of": "species:all", "e": highest_is_on_site_1})
    assert list(found) == ["of species:1", "of species:2", "of species:3", "e"]
    table = pickle.loads(pickle.dumps(found)).to_pandas()
    assert list(table) == ["t", "observable", "value", "probability", "low", "high"]
    means = table.query("observable == 'of species:3' and value == 'mean'")
    assert means["probability"].tolist() == [each.mean().value for each in found["of species:3"]]
    assert found["e"][0] == pa.Bounded(1, 1, 1)
    assert found["e"][-1:] == [found["e"][1]]
    with pytest.raises(KeyError, match="of species:1"):
        found["word"]


def test_the_picture_has_a_panel_for_each_kind():
    found = pa.curves(MODEL, packed(2), [0, 1, 2], ["species:all", "word", "density"])
    means = found.plot()
    assert len(means.figure.axes) == 3
    np.testing.assert_allclose(means.lines[1].get_ydata(), [1, 1.4, 1.8], rtol=0, atol=1e-10)
    pyplot.close(means.figure)


@pytest.mark.parametrize(
    ("times", "observables", "where", "cause"),
    [
        ([], "word", {}, "no times"),
        ([2, 1], "word", {}, "decrease"),
        ([1], [], {}, "no observables"),
        ([1], "speed", {}, "observable speed is unknown"),
        ([1], "species:7", {}, "species 7"),
        ([1], "flux", {}, "ring or a segment"),
        ([1], "current:0", {"lattice": Ring(5)}, "currents.law"),
        ([1], [lambda x, s: x[0] < 0], {}, "name each event"),
        ([1], {"e": lambda x, s: x[0]}, {}, "booleans"),
        ([1], {"e": 3}, {}, "not a function"),
    ],
)
def test_bad_input(times, observables, where, cause):
    with pytest.raises(pa.InputError, match=cause):
        pa.curves(MODEL, MIXED, times, observables, **where)


def test_a_job_that_does_not_fit_is_refused():
    with pytest.raises(pa.TooLargeError, match="would fit"):
        pa.curves(MODEL, packed(5), [1], "word", max_memory="9 MiB")


@pytest.mark.parametrize(
    ("model", "start", "times", "observable", "where", "remedy"),
    [
        (MODEL, State([0]), np.linspace(0, 1, 3000), "word", {}, "3,000 times.*ask for fewer"),
        (MODEL, State([0]), np.linspace(0, 900, 900), "density", {}, "fewer times"),
        (MODEL, State(range(8)), [1], "flux", {"lattice": Ring(16)}, "fewer observables"),
    ],
)
def test_a_refusal_names_what_takes_the_memory(model, start, times, observable, where, remedy):
    with pytest.raises(pa.TooLargeError, match=remedy):
        pa.curves(model, start, times, observable, max_memory="2 MiB", **where)


def test_a_density_on_a_lattice_lists_no_positions():
    def peak(call, *arguments):
        call(MODEL, State(range(4)), *arguments, lattice=Ring(14))
        tracemalloc.start()
        call(MODEL, State(range(11)), *arguments, lattice=Ring(22))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(pa.curves, [0.01], ["density", "position:all"]) < 1.3 * peak(pa.solve, 0.01)


def test_a_time_is_no_index():
    curve = pa.curves(MODEL, MIXED, [0.5], "word")["word"]
    with pytest.raises(pa.InputError, match="place of a time"):
        curve[0.5]
    with pytest.raises(IndexError, match="from 0 to 0"):
        curve[1]


def test_the_command(run, tmp_path):
    job = "curves --p 0.7 --positions 0,1 --species 12 --t 0..2/5 --marginal species:2"
    status, out, _ = run(f"{job} --marginal word --json --out c.csv")
    record = json.loads(out)
    assert (status, record["times"]) == (0, ["0", "0.5", "1", "1.5", "2"])
    assert record["curves"]["species:2"][4]["mean"]["value"] == pytest.approx(1.8, abs=1e-10)
    assert "\n0.0,word,12,1.0,1.0,1.0\n" in (tmp_path / "c.csv").read_text()
    assert "1.5  1.6 ± " in run(job)[1]
    assert "at least 2" in run(job.replace("/5", "/1"))[2]
