"""The new rules work wherever a model does, or say why they have no meaning there."""

import json
from collections import defaultdict
from fractions import Fraction

import collision_rules as rules
import numpy as np
import pytest
from collision_rules import tables
from contract import assert_same_law, entries, plain
from scipy.linalg import expm

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep.oracle import check_probabilities, check_samples

P = Fraction(7, 10)
MAX = Model.from_collision(P, **tables(rules.higher_wins, 2))
HAHN = Model.q_hahn(P, "1/3", "1/5")
SWAP = Model.long_range_swap(P, {1: "4/5", 2: 0, 3: "1/5"})


def flips(a, b):
    """Even two 1s make a 2, and every word comes back."""
    return [("1/2", "B", (3 - a, b)), ("1/4", "B_prime", (a, b)), ("1/4", "C", (b, a))]


FLIPS = Model.from_collision(P, **tables(flips, 2))
MODELS = {
    "labels that change": MAX,
    "all three tables": FLIPS,
    "swap": SWAP,
    "q-Hahn": HAHN,
    "q-Hahn, mirrored": HAHN.mirrored(),
    "rates by species": Model(right={1: "1/3", 2: 1}, left={1: "3/4", 2: "1/5"}),
    "swap with rates": Model.long_range_swap(mu=0.6, right={1: 1, 2: 0.5}, left={1: 0, 2: 0.5}),
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
START = State((0, 1, 3), (2, 1, 1))


def by_hand(model, start, lattice):
    """The states that `Model.jumps` reaches, and Q between them."""
    states = [start]
    for state in states:
        states += [end for end in model.jumps(state, lattice) if end not in states]
    q = np.zeros((len(states), len(states)))
    for column, state in enumerate(states):
        for end, rate in model.jumps(state, lattice).items():
            q[states.index(end), column] += rate
            q[column, column] -= rate
    return states, q


@every_model
@pytest.mark.parametrize("lattice", [Ring(4), Ring(5), Segment(5)], ids=str)
def test_on_lattices(model, lattice):
    start = State((0, 1, 2), (2, 1, 1))
    states, q = by_hand(model, start, lattice)
    law = pa.solve(model, start, 1, lattice=lattice)
    ours = [law.probability(state) for state in states]
    np.testing.assert_allclose(ours, expm(q)[:, 0], rtol=0, atol=1e-11)
    assert pa.estimate(model, start, 1, lattice=lattice).states == law.probabilities.size


@every_model
def test_a_wide_ring_is_z(model):
    start = State((7, 8, 9), (2, 1, 1))
    line, ring = (pa.solve(model, start, "1/50", lattice=where) for where in (None, Ring(17)))
    for state, value in line.likeliest(50):
        assert ring.probability(state) == pytest.approx(value, rel=0, abs=1e-11)


@pytest.mark.parametrize("model", [MAX, FLIPS, HAHN], ids=["max", "flips", "q-Hahn"])
def test_stationary_laws_and_spectra(model):
    start = State((0, 1, 2), (2, 1, 1))
    states, q = by_hand(model, start, Ring(5))
    for exact in False, True:
        law = pa.stationary(model, Ring(5), start.species, exact=exact)
        vector = np.array([float(law.probability(state)) for state in states])
        assert (abs(vector.sum() - 1) < 1e-11, np.abs(q @ vector).max() < 1e-11) == (True, True)
    if model is not MAX:  # whose sector has words that this start does not reach
        values = np.array(list(pa.spectrum(model, Ring(5), start.species)))
        assert (len(values), abs(values.sum() - np.trace(q)) < 1e-8) == (len(states), True)


def test_the_q_boson_process_on_a_ring_has_its_product_weights():
    law = pa.stationary(Model.q_hahn(1, "1/3"), Ring(4), (1, 1), exact=True)
    assert law.probability(State((0, 1))) / law.probability(State((0, 2))) == Fraction(3, 4)


@every_model
@pytest.mark.parametrize("how", [{"tol": 1e-3}, {"window": (-1, 5)}], ids=str)
def test_the_bound_holds_and_is_attained(model, how):
    truth = pa.solve(model, START, "1/2", 1e-11)
    *_, law = pa.trajectory(model, START, ["1/4", "1/2"], **how)
    distance = np.abs(entries(law, truth) - truth.probabilities.ravel()).sum()
    assert 0.9 * law.error.bound < distance + 1e-11
    assert distance <= law.error.bound + truth.error.bound


@every_model
def test_marginals_estimates_and_studies(model):
    law = pa.solve(model, START, "1/4")
    some = pa.marginals(model, START, "1/4")
    for label in None, 1, 2:
        assert abs(some.density(label)[2].value - law.density(label)[2].value) < 1e-11
    assert pa.estimate(model, START, "1/4").states == law.probabilities.size
    two = State((0, 1), (2, 1))
    assert pa.studies.sweep([model], [two], ["1/4"], "tol", [1e-3], lattice=Ring(4)).ok


@pytest.mark.parametrize("over", ["window", "tol", "series", "nodes"])
@pytest.mark.parametrize("model", [MAX, HAHN, SWAP], ids=["max", "q-Hahn", "swap"])
def test_studies_on_z(model, over):
    values = {"window": [2], "tol": [1e-4], "series": [5], "nodes": [12]}[over]
    study = pa.studies.sweep([model], [State((0, 1), (1, 2))], ["1/2"], over, values)
    assert (study.ok, study.rows[0]["version"]) == (True, 2)
    assert "e+300" not in str(study)


@every_model
@pytest.mark.parametrize("lattice", [None, Ring(5)], ids=str)
def test_saved_files_and_the_oracle(model, lattice, tmp_path):
    law = pa.solve(model, START, "1/4", 1e-6, lattice=lattice)
    for name in "a.json", "a.csv", "a.npz":
        law.save(tmp_path / name)
        loaded = pa.load(tmp_path / name)
        assert (loaded.model, repr(loaded.model)) == (model, repr(model))
        assert np.array_equal(loaded.probabilities, law.probabilities)
        assert check_probabilities(law, tmp_path / name).ok
    assert json.loads((tmp_path / "a.json").read_text())["version"] == 3
    rows = [s.positions + s.species for s in law.sample(2000, seed=0)]
    assert check_samples(law, rows).ok


@pytest.mark.parametrize("model", [FLIPS, HAHN, MODELS["rates by species"]], ids=str)
def test_the_oracle_names_a_clock(model):
    law, late = (pa.solve(model, START, t, lattice=Ring(5)) for t in (1, 2))
    assert "time scaled by 2" in str(check_samples(law, late.sample(5000, seed=0)))


def test_attempts_may_be_as_long_as_the_real_rates_allow(check):
    job = "--right 1:1,2:2 --left 1:3,2:1 --positions 0,2 --species 1,2 --attempts 1 --clock"
    table = "x1 x2 s1 s2 probability / -1 2 1 2 0.428571"
    assert [check(table, f"{job} {clock}")[0] for clock in ("1/7", "1/6")] == [0, 2]


def test_the_order_within_a_pile_means_nothing():
    law = pa.solve(HAHN, State((0, 1), (1, 2)), 1)
    assert law.start == State((0, 1), (2, 1))
    assert law.interval(State((1, 2), (1, 2))) == law.interval(State((1, 2), (2, 1)))
    assert law.probability(State((1, 2), (1, 2))) > 0.01
    samples = law.sample(2000, seed=0)
    flipped = [State(s.positions, (1, 2)) if len(s.piles) == 1 else s for s in samples]
    assert check_samples(law, flipped).ok


def test_the_oracle_adds_up_the_orders_of_a_pile():
    law = pa.solve(HAHN, State((0, 1), (2, 1)), "1/2", lattice=Segment(4))
    value = law.probability(law.start)
    for shares, ok in ((0.5, 0.5), True), ((0, 1), True), ((1, 1), False):
        table = {
            State((0, 1), word): share * value
            for word, share in zip([(2, 1), (1, 2)], shares, strict=True)
        }
        assert check_probabilities(law, table).ok == ok


@pytest.mark.parametrize("model", [HAHN, HAHN.mirrored(), SWAP], ids=str)
def test_the_flux_of_a_species_obeys_the_continuity_equation(model):
    closed = pa.stationary(model, Segment(5), (1, 2, 3), exact=True)
    assert {closed.flux(bond, label).value for bond in range(4) for label in (1, 2, 3)} == {0}
    for ring in Ring(4), Ring(5):
        law = pa.stationary(model, ring, (1, 2, 3), exact=True)
        assert len({law.flux(bond, 1).value for bond in range(4)}) == 1
        assert sum(law.flux(0, label).value for label in (1, 2, 3)) == law.flux().value


def test_a_label_passes_along_a_pile_in_the_jump_that_joins_it():
    model, start = Model.q_hahn("1/1000", "1/2"), State((0, *range(2, 10)), (1, *[2] * 8))
    rough, fine = (pa.solve(model, start, 1e-7, tol).species_position(1) for tol in (0.01, 1e-8))
    assert fine.mean().value in rough.mean()


def test_on_a_closed_segment_the_rates_are_those_on_z_that_stay_inside():
    for model in MAX, FLIPS, SWAP, HAHN:
        for state in State((0, 1, 3), (2, 1, 1)), State((1, 2, 3), (2, 2, 1)):
            inside = {
                s: r for s, r in model.jumps(state).items() if set(s.positions) <= {0, 1, 2, 3}
            }
            assert model.jumps(state, Segment(4)) == inside


def test_a_label_that_the_start_lacks():
    start = State((0, 1))
    assert pa.marginals(FLIPS, start, 1).density(2)[1].value > 0.01
    assert pa.solve(MAX, start, 1).interval(State((0, 1), (2, 2))) == (0, 0)
    assert pa.solve(FLIPS, start, 1e-9, 1e-2).interval(State((9, 10), (2, 2)))[1] > 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pa.solve(MAX, START, 0.1).current(1, 2), "changes the labels"),
        (lambda: pa.marginals(MAX, START, 0.1).species_position(2), "changes the labels"),
        (lambda: pa.stationary(MAX, Ring(4), (1, 2)).flux(0, 2), "changes the labels"),
        (lambda: pa.stationary(FLIPS, Segment(3, 1, 1)), "reservoirs need one species"),
        (lambda: pa.stationary(HAHN, Segment(3, 1, 1)), "reservoirs and site rates have no"),
        (lambda: pa.stationary(HAHN, Ring(2), (1, 2)), "full ring"),
        (lambda: pa.solve(HAHN, pa.solve(SWAP, START, 0.1), 1), "order within a cluster"),
        (
            lambda: pa.solve(
                HAHN, pa.solve(HAHN, START, 1, lattice=Segment(4)), 1, lattice=Ring(4)
            ),
            "piles on",
        ),
        (lambda: pa.solve(MAX, pa.solve(SWAP, START, 1, lattice=Ring(4)), 1), "labels alike"),
        (lambda: pa.validate(MODELS["rates by species"], START, 1, digits=9), "one pair of rates"),
    ],
)
def test_what_has_no_meaning_is_named(call, cause):
    with pytest.raises(pa.InputError, match=cause):
        call()


# ---- The product of the species' laws


@pytest.mark.parametrize("word", [(1, 3, 2, 1), (2, 2, 2, 2), (3, 1, 1, 3)])
def test_the_product_is_the_plain_engines_law(word):
    frozen = Model.long_range_swap(mu=0.3, right={1: 1, 2: 2, 3: 0}, left={1: 1, 2: 0, 3: 0})
    start = State((0, 1, 2, 4), word)
    for model in SWAP.mirrored(), frozen:
        assert_same_law(*(pa.solve(m, start, 0.01, 1e-13) for m in (model, plain(model))))


@pytest.mark.parametrize("tol", [0.5, 1e-6, 1e-40])
def test_the_product_counts_what_it_drops(tol):
    """Two species of one particle each are two free walks."""
    start = State((0, 1), (2, 1))
    law = pa.solve(SWAP, start, 2, tol)
    walk = defaultdict(float)
    walk.update(
        {x: pa.bethe.probability(Model(P), State((0,)), State((x,)), 2) for x in range(-70, 70)}
    )
    missing = 0.0
    for high in range(-70, 70):
        for low in range(-70, 70):
            true = walk[high] * walk[low]
            lower, upper = law.interval(State((high, low + (low >= high)), (2, 1)))
            assert lower <= true * (1 + 1e-15)
            assert true * (1 - 1e-15) <= upper
            missing += true * (lower == 0)
    assert missing <= law.error.escaped + law.error.series <= tol


@pytest.mark.parametrize("word", [(1, 2, 3, 3), (1, 1, 1, 1, 1), (1, 1, 1, 1, 2)])
def test_a_product_fits_in_its_estimate(word):
    start = State(range(len(word)), word)
    size = pa.estimate(SWAP, start, 1)
    assert (
        pa.solve(SWAP, start, 1, max_memory=size.bytes * 11 // 10).probabilities.size == size.states
    )


def test_a_product_that_is_too_large_is_refused():
    with pytest.raises(pa.TooLargeError, match="What would fit"):
        pa.solve(Model.long_range_swap(P, 1), State(range(9), range(1, 10)), 1, max_memory="50 MiB")


# ---- The command line


def test_named_models_and_values_by_label(run):
    job = "--positions 0,1,3 --species 1,2,3 --to-positions 0,1,2 --to-species 2,1,3 --t 1/2"
    status, out, _ = run(f"probability --right 1:7/5,2:0.7,3:21/40 --left 1:0.15,2:0.3,3:0.4 {job}")
    assert (status, "0.00577693142967192" in out) == (0, True)
    two = "--p 0.7 --positions 0,1 --species 1,2 --t 1/2"
    for flags, status in {
        "--model long-range-swap --mu 1:4/5,2:9/10": 0,
        "--model q-hahn --base 1/3 --nu 1/5": 0,
        "--model q-hahn --base 1/3": 0,
        "--model q-hahn": 2,
        "--model long-range-swap": 2,
        "--model long-range-swap --mu 1:1,1:0": 2,
        "--model long-range-swap --mu 1:1,0": 2,
        "--nu 1/5": 2,
    }.items():
        assert run(f"validate {two} {flags}")[0] == status, flags


def test_tables_in_a_file(run, tmp_path):
    for rule, status in (rules.higher_wins, 0), (rules.sorts_both_ways, 1):
        matrices = tables(rule, 2)
        (tmp_path / "a.json").write_text(json.dumps(matrices, default=str))
        rows = (" ".join(map(str, row)) for matrix in matrices.values() for row in matrix)
        (tmp_path / "a.txt").write_text("\n".join(rows))
        for name in "a.json", "a.txt":
            found, out, _ = run(f"integrability --model {name} --json")
            assert (found, json.loads(out)["ok"]) == (status, not status)
    assert "Yang–Baxter equation fails in row" in run("integrability --model a.txt")[1]
    (tmp_path / "a.json").write_text(
        json.dumps({"B": tables(rules.higher_wins, 2)["B"]}, default=str)
    )
    assert "all species" in run("stationary --model a.json --p 0.7 --ring 4 --species 1,2")[1]
    (tmp_path / "a.json").write_text('{"b": [[1]]}')
    assert "'b' is unknown" in run("integrability --model a.json")[2]
