"""A natural first try is refused with the right spelling, and that spelling works."""

import math
import pickle

import numpy as np
import pytest

import pushasep as pa
from pushasep import Model, Ring, Segment, State

MODEL = Model(0.7)
START = State((0, 1), (1, 2))
RING = Ring(4)
NAMES = {name: getattr(pa, name) for name in pa.__all__ if name not in ("oracle", "plot")}
NAMES |= {"model": MODEL, "start": START, "end": START, "times": [0.1], "inf": math.inf}
NAMES |= {"lattice": RING, "species": (1, 2)}


@pytest.fixture(scope="module")
def small_law():
    return pa.solve(MODEL, START, 0.1, 1e-6)


@pytest.mark.parametrize(
    ("first_try", "remedy"),
    [
        ("Model(p=0.7, q=0.3)", "Model.asep(right=1, left=0.5)"),
        ("solve(model, (0, 1), 1)", "State((0, 1, 2), (1, 2, 3))"),
        ("curves(model, start, times)", "curves(model, start, [1, 2], ['density', 'position:0'])"),
        ("marginals(model, start, 1, lattice=lattice)", "Ring(10)"),
        ("Model.asep(q=0.5)", "Model.asep(right=1, left=0.5)"),
        ("Model(0.7, 0.3)", "Model(right=1, left=0.5)"),
        ("Model(0.7, mu=0.8)", "Model.two_sided(0.7, mu=0.8)"),
        ("Model.tasep(1)", "Model.tasep(right=2)"),
        ("Model.frog(p=1)", "Model.frog(right=2)"),
        ("Model.q_hahn(1, 0.5, 0, 1)", "Model.q_hahn(1, base=0.5)"),
        ("State(0, 1, 2)", "State((0, 1, 2), species=(1, 2, 3))"),
        ("State((0, 1, 2), '123')", "(1, 2, 3)"),
        ("Ring(10, N=5)", "stationary(model, Ring(10), [1] * 5)"),
        ("Ring(10, alpha=1)", "Segment(10, alpha=1, beta=1)"),
        ("solve(model, start, [1, 2])", "trajectory(model, start, times)"),
        ("marginals(model, start, range(3))", "curves(model, start, times, ['density'])"),
        ("currents.law(model, start, [1], lattice=lattice)", "trajectory(model, start, times)"),
        ("trajectory(model, start, 1)", "[1]"),
        ("curves(model, start, 1, 'density')", "[1]"),
        ("solve(model, start)", "solve(model, start, t=1)"),
        ("solve(0.7, start, 1)", "Model(0.7)"),
        ("solve(model, start, 1, lattice=10)", "Ring(10)"),
        ("solve(model, start, 1, L=10)", "Ring(10)"),
        ("solve(model, start, 1, steady=True)", "stationary(model, lattice, species)"),
        ("probability(model, start, (0, 1), 1)", "State((0, 1, 2), (1, 2, 3))"),
        ("series(model, start, end)", "series(model, start, end, order=5)"),
        ("stationary(model, Ring(10), 5)", "[1] * 5"),
        ("stationary(model)", "stationary(model, Ring(6), species=(1, 1, 2))"),
        ("currents.cumulants(model)", "currents.cumulants(model, Ring(6), labels=(1, 1, 2))"),
    ],
)
def test_a_call_of_the_wrong_form_names_one_that_works(first_try, remedy):
    with pytest.raises(pa.InputError) as caught:
        eval(first_try, NAMES)
    assert isinstance(caught.value, TypeError)
    assert remedy in str(caught.value)
    eval(remedy, NAMES)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: Model.q_hahn(1, q=0.5), "no argument q: .* base="),
        (lambda: Ring(10, 5), "not 5: .* the species of stationary"),
        (lambda: State([1, 0, 1, 0]), "sites that are taken"),
        (lambda: State((0, 1), ("A", "B")), "'A' is not a number: give a whole number"),
        (lambda: pa.solve(MODEL, START, math.inf, lattice=RING), "`stationary`"),
        (lambda: pa.solve(MODEL, START, np.arange(500.0)), r"not array\(.{74}…: this call"),
        (lambda: pa.solve(START, MODEL, 1), r"The arguments are solve\(model, start, t, tol, \*"),
        (lambda: pa.currents.cumulants(MODEL, RING, species=1), r"labels=\(1, 1, 2\)"),
    ],
)
def test_a_wrong_value_is_named_with_its_remedy(call, advice):
    with pytest.raises(pa.InputError, match=advice):
        call()


def test_a_type_error_from_within_a_call_is_not_blamed_on_its_form():
    def positions():
        raise TypeError("mine")
        yield

    with pytest.raises(TypeError, match=r"^mine$") as caught:
        State(positions())
    assert type(caught.value) is TypeError


def test_what_explains_its_calls_can_still_be_sent_to_a_worker():
    for thing in (pa.solve, Model.asep, RING, Segment(3, alpha=1)):
        assert pickle.loads(pickle.dumps(thing)) == thing


@pytest.mark.parametrize(
    "event",
    [
        lambda x, s: x[0] < 0 and x[1] > 1,
        lambda x, s: x[0] < 0 or s[0] == 1,
        lambda x, s: not x[0] < 0,
        lambda x, s: x[1] > 1 if x[0] < 0 else x[1] > 2,
        lambda x, s: 0 < x[0] < 3,
        lambda x, s: x[0] in (1, 2),
        lambda x, s: x[0] in {1, 2},
        lambda x, s: 1 in x,
        lambda x, s: (x > 0).sum() >= 2,
        lambda x, s: (x > 0).sum() == 1,
        lambda x, s: ((x > 0).sum() == 1) & (s[0] == 1),
        lambda x, s: (1 in x) & (s[0] == 1),
        lambda x, s: x[0] < 0 & x[1] > 1,
        lambda x, s: x[0] < 0.5 & x[1] > 1,
        lambda x, s: math.exp(x[0]) > 1,
        lambda x, s: x.max() > 1,
    ],
)
def test_a_function_of_one_state_is_told_that_it_receives_arrays(small_law, event):
    for ask in (
        small_law.probability_of,
        small_law.given,
        small_law.mean,
        lambda event: pa.curves(MODEL, START, [0.1], {"event": event}, 1e-6),
        lambda event: pa.curves(MODEL, START, [0.1], {"event": event}, lattice=RING),
    ):
        with pytest.raises(pa.InputError, match=r"receives arrays.* & for `and`"):
            ask(event)


def test_the_remedies_for_an_event_work(small_law):
    def chance(event):
        return small_law.probability_of(event).value

    first = small_law.position(0)
    on_1_or_2 = pytest.approx((first[1] + first[2]).value, rel=1e-12, abs=0)
    assert chance(lambda x, s: (0 < x[0]) & (x[0] < 3)) == on_1_or_2  # noqa: SIM300
    assert chance(lambda x, s: np.isin(x[0], (1, 2))) == on_1_or_2
    on_3 = pytest.approx(small_law.density()[3].value, rel=1e-12, abs=0)
    assert chance(lambda x, s: (x == 3).any(axis=0)) == on_3
    assert chance(lambda x, s: x.max(axis=0) > 1) == chance(lambda x, s: x[1] > 1)


def test_one_value_for_all_states_is_accepted_if_it_is_right(small_law):
    for event in (lambda x, s: True, lambda x, s: len(x) == 2, lambda x, s: 2 in s):
        assert 1 in small_law.probability_of(event)


def test_a_function_of_one_argument_is_told_of_both(small_law):
    with pytest.raises(pa.InputError, match="lambda x, s"):
        small_law.probability_of(lambda state: state.positions[0] < 0)


@pytest.mark.parametrize(
    ("function", "kind"),
    [
        (lambda x, s: int("a"), ValueError),
        (lambda x, s: len(3), TypeError),
        (lambda x, s: (lambda: 0)(x), TypeError),
        (lambda x, s: np.ones(2) and x[0] < 0, ValueError),
    ],
)
def test_other_errors_of_a_function_arrive_as_they_are(small_law, function, kind):
    with pytest.raises(kind) as caught:
        small_law.probability_of(function)
    assert type(caught.value) is kind


@pytest.mark.parametrize(
    ("rest", "first_try", "remedy"),
    [
        ("solve --positions 0 --t 1", "--q 0.5", "--right 1 --left 0.5"),
        ("solve --positions 0 --t 1", "-p 1", "--p"),
        ("solve --p 1 --t 0.1", "--positions 0 1 2", "--positions 0,1,2"),
        ("solve --p 1 --t 0.1", "--positions -2 -1 0", "--positions -2,-1,0"),
        ("solve --p 1 --t 0.1", "--positions=[0, 1, 2]", "--positions 0,1,2"),
        ("solve --p 1 --t 0.1 --positions 0,1", "--species 2 1", "--species 2,1"),
        ("solve --p 1 --t 1 --positions 0", "--window -3 4", "--window -3,4"),
        ("solve --p 1 --t 1 --positions 0", "--window none 4", "--window none,4"),
        ("solve --p 1 --t 1 --positions 0 --ring 2", "--site-rates 1 1/2", "--site-rates 1,1/2"),
        ("solve --left 0 --t 1 --positions 0", "--right 1:1 2:2", "--right 1:1,2:2"),
        ("solve --p 1 --positions 0", "--t 1e-1 2", "--t 1e-1,2"),
        ("solve --p 1 --positions 0", "--time 1", "--t 1,2,3"),
        ("solve --p 1 --t 1 --positions 0", "--marginal word density", "--marginal density"),
        ("solve --p 1 --t 1 --positions 0", "--L 10", "--ring 10"),
        ("solve --p 1 --t 1 --positions 0", "--periodic", "--ring 10"),
        ("solve --p 1 --t 1 --positions 0", "--asep", "--model asep"),
        ("solve --p 1 --t 1 --ring 10", "--particles 5", "--positions 0..4"),
        ("solve --p 1 --t 1 --ring 10", "--rho 0.5", "--positions 0..4"),
        ("stationary --p 1 --ring 10", "--N 5", "--species 1,1,1,1,1"),
        ("stationary --p 1 --ring 4", "", "--species 1,1,2"),
        ("marginals --p 1 --ring 4 --species 1", "--steady-state", "--stationary"),
    ],
)
def test_a_mistaken_option_names_one_that_works(run, rest, first_try, remedy):
    status, out, err = run(f"{rest} {first_try}")
    assert (status, out) == (2, "")
    assert remedy in err
    value = "1" if remedy == "--p" else ""
    assert run(f"{rest} {remedy} {value}")[0] == 0


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("solve --model q-hahn --q=0.5", "--base"),
        ("solve --seed 1", "no random numbers"),
        ("solve --stationary", "`pushasep stationary`"),
        ("solve --p 1 --positions 0 --t inf", "`stationary`"),
        ("solve --species --t 1", "--species has no value"),
        ("solve asep --p 1", "asep belongs to no option"),
        ("solve --ring 10 5", "--ring 10 5 has spaces: give --ring one word"),
        ("solve --marginal position 0", "give --marginal one word"),
        ("solve --tolerance 1", "--tol"),
        ("probability --ring 5", "a command that has it"),
        ("check --p 1 --positions 0 1 --t 1", "--positions 0,1"),
        ("--p 0.7", "needs a command"),
        ("help", "pushasep --help"),
        ("steady-state", "`pushasep stationary`"),
    ],
)
def test_a_mistaken_line_gets_advice(run, line, advice):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert advice in err


def test_lines_that_only_look_mistaken_still_work(run, tmp_path):
    assert run("solve --positions 0 1 --help")[0] == 0
    (tmp_path / "1").write_text(f"x1,probability\n0,{math.exp(-1)}\n")
    assert run("check --p 1 --t 1 --positions 0 1")[0] == 0


def test_a_missing_name_points_to_the_right_one(small_law):
    with pytest.raises(AttributeError, match=r"pushasep\.plot\.density\(law\)"):
        small_law.plot()
    with pytest.raises(AttributeError, match=r"stationary\(model, lattice, species\)"):
        pa.steady_state(MODEL, RING)
    with pytest.raises(TypeError, match="use probability_of"):
        small_law.probability(lambda x, s: x[0] < 0)
    with pytest.raises(TypeError, match=r"use law\.probability"):
        small_law.probability_of(START)


def test_sound_functions_are_not_taken_for_ones_that_mix_states(law):
    def spread(x, s):
        x -= np.arange(len(x))[:, None, None]  # This changes the argument.
        return x[-1] - x[0]

    exact = law.position(2).mean() - law.position(0).mean() - 2
    assert law.mean(spread).value == pytest.approx(exact.value, abs=1e-10, rel=0)
    assert pa.curves(MODEL, START, [0.1], {"apart": lambda x, s: spread(x, s) > 0})["apart"][0] > 0

    def tie(x, s):  # This mimics a threshold whose rounding depends on the block's shape.
        return x[0] + (1e-9 if x[0].size == 1 else -1e-9) >= x[0]

    assert law.probability_of(tie).value == 0


def test_an_event_that_writes_to_the_labels_spoils_no_other_curve(small_law):
    def merged(x, s):
        s[s == 2] = 1
        return s[0] == 1

    found = pa.curves(MODEL, START, [0.1], {"merged": merged, "word": "word"})
    assert 1 in found["merged"][0]
    assert found["word"][0][2, 1].value in small_law.word()[2, 1]
