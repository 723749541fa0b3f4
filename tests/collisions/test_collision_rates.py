"""The exact rates of the collision rules, against plain particle rules."""

import itertools
import pickle
from collections import Counter
from fractions import Fraction

import collision_rules as rules
import numpy as np
import pytest
from collision_rules import SHIFTS, tables
from hypothesis import given, settings
from hypothesis import strategies as st

import pushasep as pa
from pushasep import Model, Ring, Segment, State

P = Fraction(7, 10)
MU = {1: Fraction(4, 5), 2: Fraction(0), 3: Fraction(1, 5)}
PAIRS = list(itertools.product((1, 2), repeat=2))


def states(labels, most=4):
    """Every word on every pattern of neighbours."""
    for n in range(1, most + 1):
        for gaps in itertools.product((1, 2), repeat=n - 1):
            for word in itertools.product(range(1, labels + 1), repeat=n):
                yield State(itertools.accumulate(gaps, initial=0), word)


def particles(state):
    return tuple(zip(state.positions, state.species, strict=True))


def rates(model, state):
    return {particles(end): rate for end, rate in model.jumps(state).items()}


@st.composite
def random_rules(draw):
    """Rules for two labels. Each column has some of C, so that no collision lasts long."""
    outcome = st.tuples(st.sampled_from(list(SHIFTS)), st.sampled_from(PAIRS))
    columns = {}
    for pair in PAIRS:
        ways = [draw(outcome), draw(outcome), ("C", draw(st.sampled_from(PAIRS)))]
        columns[pair] = [(Fraction(1, 3), *way) for way in ways]
    return lambda a, b: columns[a, b]


@settings(max_examples=25)
@given(random_rules(), st.sampled_from(list(states(2))))
def test_any_tables_give_the_rates_of_repeated_collisions(rule, state):
    right = {1: 1, 2: Fraction(1, 3)}
    model = Model.from_collision(right=right, left=2, **tables(rule, 2))
    true = rules.collision_rates(rule, particles(state), right.get, lambda label: 2)
    assert rates(model, state) == pytest.approx(true, rel=0, abs=1e-12)
    mirrored = {end.mirrored(): rate for end, rate in model.jumps(state).items()}
    assert model.mirrored().jumps(state.mirrored()) == mirrored


def test_the_swap_in_words_is_that_of_its_tables():
    models = Model.long_range_swap(P, MU), Model.from_collision(P, **tables(rules.swap(MU), 3))
    for state, model in itertools.product(states(3), models):
        assert rates(model, state) == rules.swap_rates(MU, particles(state), P)
    assert rates(models[0], State((0, 1))) != rules.swap_rates({1: 0.5}, ((0, 1), (1, 1)), P)


@pytest.mark.parametrize(("s", "nu"), [("1/3", 0), ("1/3", "1/5"), (0, "1/2"), (2, 3)])
def test_q_hahn_is_the_process_of_its_signed_tables(s, nu):
    ours = Model.q_hahn(P, s, nu)
    by_tables = Model.from_collision(P, **tables(rules.q_hahn(s, nu), 3))
    for state in [*states(3, 3), *states(2)]:
        assert ours.jumps(state) == by_tables.jumps(state)
        assert min(ours.jumps(state).values()) > 0


def test_q_hahn_adds_up_the_collisions_of_each_order():
    state = State((0, 1, 2, 4), (1, 3, 2, 3))
    rule = rules.q_hahn("1/3", "1/5")
    signed = rules.collision_rates(rule, particles(state), lambda _: P, lambda _: 1 - P)
    sums = Counter()
    for end, rate in signed.items():
        sums[State.from_piles(State(*zip(*end, strict=True)).piles)] += rate
    del sums[State.from_piles(state.piles)]
    assert min(signed.values()) < 0
    assert Model.q_hahn(P, "1/3", "1/5").jumps(state) == pytest.approx(dict(sums), abs=1e-12, rel=0)


def test_the_q_boson_process():
    piles = {0: (3, 2, 2, 1), 1: (1,), 5: (2, 2)}
    true = rules.q_boson_rates(Fraction(1, 3), piles)
    expected = {State.from_piles(dict(end)): rate for end, rate in true.items()}
    assert Model.q_hahn(1, "1/3").jumps(State.from_piles(piles)) == expected


def test_two_versions_of_the_two_sided_model():
    for mu, state in itertools.product((Fraction(1, 5), Fraction(4, 5)), states(1, 5)):
        true = Model.two_sided(P, mu).jumps(state)
        assert Model.long_range_swap(P, mu).jumps(state) == true
        assert Model.q_hahn(P, mu / (1 - mu), mu / (1 - mu)).jumps(state) == true


def test_the_papers_b_gives_the_papers_model_and_its_fast_paths():
    model = Model.from_collision(P, **tables(rules.paper, 3))
    assert model == Model.from_exchange(P, tables(rules.paper, 3)["B"])
    assert all(model.jumps(state) == Model(P).jumps(state) for state in states(3, 3))


RIGHT = {1: Fraction(1, 3), 2: 2}
LEFT = {1: Fraction(3, 4), 2: 0}
MAKERS = {
    "push": Model,
    "asep": Model.asep,
    "push_asep": Model.push_asep,
    "exchange": lambda **rates: Model.from_exchange(B=np.eye(4), **rates),
    "collision": lambda **rates: Model.from_collision(**tables(rules.higher_wins, 2), **rates),
    "swap": lambda **rates: Model.long_range_swap(mu=0.5, **rates),
    "two-sided": lambda **rates: Model.two_sided(mu=0.5, **rates),
    "tasep": lambda right, left: Model.tasep(right=right),
    "tasep to the left": lambda right, left: Model.tasep(left=right),
    "frog": lambda right, left: Model.frog(right=right),
    "frog to the left": lambda right, left: Model.frog(left=right),
}


@pytest.mark.parametrize("name", MAKERS)
def test_every_constructor_takes_rates_by_species(name):
    model = MAKERS[name](right=RIGHT, left=LEFT)
    for label in 1, 2:
        alike = MAKERS[name](right=RIGHT[label], left=LEFT[label])
        state = State((0, 1, 2), [label] * 3)
        assert model.jumps(state) == alike.jumps(state)
        assert model.mirrored().jumps(state) == alike.mirrored().jumps(state)
        assert model.rule == alike.rule
    assert pickle.loads(pickle.dumps(model)) == model
    if "<" not in repr(model):
        assert eval(repr(model)) == model
        assert eval(repr(model.mirrored())) == model.mirrored()
    with pytest.raises(pa.InputError, match="label 3"):
        pa.solve(model, State((0,), (3,)), 1)


def test_equal_rates_by_species_are_plain_rates():
    assert Model(right={1: 0.7, 2: 0.7}, left=0.3) == Model(0.7)


def test_jumps_on_lattices():
    assert Model.tasep().jumps(State((2,)), Ring(3)) == {State((0,)): 1}
    assert Model.tasep().jumps(State((2,)), Segment(3)) == {}
    road = Segment(2, alpha="1/2", beta="1/3")
    assert Model.tasep().jumps(State.from_sites([0, 0]), road) == {State((0,)): Fraction(1, 2)}
    # The pile of the sites 3 and 0 is one, and its 2 comes first.
    after = Model.q_hahn(1, 0).jumps(State((0, 2), (2, 1)), Ring(4))
    assert after == {State((0, 3), (1, 2)): 1, State((1, 2), (2, 1)): 1}


@given(st.dictionaries(st.integers(-9, 9), st.lists(st.integers(1, 5), min_size=1), min_size=1))
def test_piles_are_the_zero_range_sites(piles):
    state = State.from_piles(piles)
    assert state.piles == {z: tuple(sorted(pile, reverse=True)) for z, pile in piles.items()}
    assert state.positions[0] == min(piles)


def keeps(chosen):
    return lambda a, b: [(1, "B_prime" if (a, b) == chosen else "B", (a, b))]


def signed(a, b):
    return [(2, "B", (a, b)), (-1, "B_prime", (a, b))]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Model.from_collision(P, **tables(keeps((1, 2)), 2)), "word 112 is trapped"),
        (lambda: Model.from_collision(0, **tables(keeps((1, 2)), 2)), "word 112 is trapped"),
        (lambda: Model.from_collision(P, **tables(signed, 1)), "not stochastic.*is -1"),
        (lambda: Model.from_collision(P, [[0.5]], [[0.4]]), r"column \(1, 1\).*sums to 0.9"),
        (lambda: Model.from_collision(P, np.eye(4), [[0]]), "B for 2 and B_prime for 1"),
        (lambda: Model.from_collision(P, np.eye(4), C=np.eye(3)), "C has shape"),
        (lambda: Model.from_collision(P, [[np.nan]]), "entry of B"),
        (lambda: Model.from_collision(P), "B is missing"),
        (lambda: Model.long_range_swap(P, {1: 2}), "mu = 2"),
        (lambda: Model.long_range_swap(P, {1: 1}).jumps(State((0,), (2,))), "label 2 has no mu"),
        (lambda: Model.q_hahn(P, 2), "out of range"),
        (lambda: Model.q_hahn(right=RIGHT, left=0, base=0), "rates by species have no meaning"),
        (lambda: Model(right={1: 1}, left={2: 1}), "give both rates for each label"),
        (lambda: Model(right={}, left=1), "right is empty"),
        (lambda: Model(right={0: 1}, left=1), "a label in right"),
        (lambda: Model({1: 0.5}), "right= and left="),
        (lambda: Model.tasep(right=RIGHT, left=LEFT), "goes one way"),
        (lambda: State.from_piles({0: 3}), "pile at 0"),
        (lambda: State.from_piles({}), "no particles"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(pa.InputError, match=cause):
        make()


def test_floats_may_miss_a_total_of_one_by_rounding():
    third = np.sqrt(2) / 3
    model = Model.from_collision(1, [[third]], C=[[1 - third]])
    assert sum(model.jumps(State((0, 1))).values()) == 2
    assert Model.from_collision(1, [[0.9]], [[0.1]], [[1 - 0.9 - 0.1]]).jumps(State((0, 1)))
    B = np.eye(4)
    B[1:3, 1] = 0.12345678912345678, 0.8765432108765433
    assert Model.from_collision(P, B) == Model.from_exchange(P, B)
