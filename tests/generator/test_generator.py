import itertools

import numpy as np
import pytest
import rules
import sparse
from cases import MODEL, RULES, dynamics, rates, states
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

import pushasep as pa
from pushasep import Model, State
from pushasep.generator import Space, lift, tensors
from pushasep.generator.q._generator import Generator, build
from pushasep.generator.reach import count_words, possible, reachable_words

P, Q = 0.7, 0.3


def plain_matrix(plain, space):
    index = {space.state(i): i for i in range(len(space))}
    matrix = -space.words.shape[1] * np.eye(len(space))
    low, high = space.positions.min(), space.positions.max()
    for state, column in index.items():
        for after, rate in rules.jumps(plain, state).items():
            if low <= after.positions[0] and after.positions[-1] <= high:
                matrix[index[after], column] += rate  # a KeyError if a word is missing
    return matrix


@given(
    st.lists(st.sampled_from([1, 2, 3, 7, 40]), min_size=1, max_size=5), rates, st.integers(0, 2)
)
@example([1, 2, 3, 4, 5], "7/10", 1)
def test_q_is_definition_1_1(word, p, room):
    model, plain = dynamics("push", p)
    generator = build(model, word, (-1, len(word) - 2 + room))
    assert isinstance(generator.matrix, csr_array)
    assert_allclose(generator.matrix.toarray(), plain_matrix(plain, generator.space), 0, 1e-15)


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("word", [(2, 1, 3, 2), (3, 2, 1)])
def test_every_rule_is_its_particle_rules_in_both_forms(name, word):
    model, plain = dynamics(name, "7/10")
    generator = build(model, word, (0, 5))
    truth = plain_matrix(plain, generator.space)
    assert_allclose(generator.matrix.toarray(), truth, 0, 1e-15)
    vector = np.random.default_rng(0).normal(size=len(truth))
    assert_allclose(generator @ vector, truth @ vector, 0, 1e-14)


def test_the_comparison_sees_blocking_in_place_of_pushing():
    generator = build(MODEL, (1, 2), (0, 3))
    assert (
        np.abs(
            generator.matrix
            - plain_matrix(rules.asep(P), Space(generator.space.positions, [[1, 2], [2, 1]]))
        ).max()
        > 0.5
    )


def test_the_kernel_is_the_matrix_on_many_words():
    generator = build(MODEL, range(1, 7), (0, 8))
    vector = np.random.default_rng(1).random(generator.space.shape)
    assert_allclose((generator @ vector).ravel(), generator.matrix @ vector.ravel(), 0, 1e-13)


def test_any_set_of_tuples_is_a_space():
    whole = build(MODEL, (1, 2, 3), (0, 6))
    rows = np.random.default_rng(2).permutation(35)[:20]
    part = Generator(MODEL, Space(whole.space.positions[rows], whole.space.words[::-1]))
    kept = whole.space.indices(*part.space.states(np.arange(len(part.space))))
    assert_array_equal(part.matrix.toarray(), whole.matrix.toarray()[np.ix_(kept, kept)])


def test_a_space_must_hold_the_reachable_words():
    with pytest.raises(pa.InputError, match="not listed"):
        Generator(MODEL, Space([[0, 1]], [[1, 2]])) @ np.ones(1)


def test_index_maps_invert_each_other():
    space = build(MODEL, (1, 2, 2), (-2, 3)).space
    assert [space.index(space.state(i)) for i in range(len(space))] == list(range(len(space)))
    assert State((0, 1, 9), (1, 2, 2)) not in space
    with pytest.raises(pa.InputError, match="not in this"):
        space.index(State((0, 1, 2), (1, 1, 2)))


def test_the_printed_matrices():
    B, B1, B2 = (tensor.reshape((4, 4)).todense().tolist() for tensor in tensors(2))
    assert B == [[1, 0, 0, 0], [0, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]]
    assert B1 == [[0, 0, 0, 0], [0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0]]
    assert B2 == [[1, 0, 0, 0], [0, 2, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    B, B1, B2 = (tensor.reshape((9, 9)).todense() for tensor in tensors(3))
    assert_array_equal(B2, np.diag([1, 2, 2, 1, 1, 2, 1, 1, 1]))
    swaps = np.zeros((9, 9))
    swaps[[3, 6, 7], [1, 2, 5]] = 1
    assert_array_equal(B1, swaps)
    assert_array_equal(B, swaps + np.diag([1, 0, 0, 1, 1, 0, 1, 1, 1]))


@pytest.mark.parametrize("n", [1, 2, 5])
def test_the_tensors_identities(n):
    assert all(isinstance(t, sparse.COO) and t.shape == (n,) * 4 for t in tensors(n))
    B, B1, B2 = (tensor.reshape((n * n, n * n)).todense() for tensor in tensors(n))
    assert_array_equal(B @ B, B)
    assert_array_equal(B - B1 + B2, 2 * np.eye(n * n))


def test_lifts_are_kronecker_products():
    words = list(itertools.product((1, 2, 3), repeat=3))
    for tensor in tensors(3):
        matrix = tensor.reshape((9, 9)).todense()
        assert_array_equal(lift(tensor, words, 1).toarray(), np.kron(matrix, np.eye(3)))
        assert_array_equal(lift(tensor, words, 2).toarray(), np.kron(np.eye(3), matrix))


def master_equations():
    B, B1, B2 = (tensor.reshape((4, 4)).todense() for tensor in tensors(2))
    one = np.eye(4)
    yield (
        (0, 3),
        {(-1, 3): P * one, (0, 2): P * one, (1, 3): Q * one, (0, 4): Q * one, (0, 3): -2 * one},
    )
    yield (
        (0, 1),
        {(-1, 1): P * one, (-1, 0): P * B, (0, 2): Q * one, (0, 1): Q * B1 - Q * B2 - 2 * P * one},
    )
    pairs = [tensor.reshape((9, 9)).todense() for tensor in tensors(3)]
    C, C1, C2 = (np.kron(matrix, np.eye(3)) for matrix in pairs)
    E, E1, E2 = (np.kron(np.eye(3), matrix) for matrix in pairs)
    one = np.eye(27)
    right, left = P * one, Q * one
    yield (0, 1, 4), {
        (-1, 1, 4): right, (-1, 0, 4): P * C, (0, 1, 3): right, (0, 2, 4): left, (0, 1, 5): left,
        (0, 1, 4): Q * C1 - Q * C2 - left - 3 * right,
    }  # fmt: skip
    yield (0, 3, 4), {
        (-1, 3, 4): right, (0, 2, 4): right, (0, 2, 3): P * E, (1, 3, 4): left, (0, 3, 5): left,
        (0, 3, 4): Q * E1 - Q * E2 - left - 3 * right,
    }  # fmt: skip
    yield (0, 1, 2), {
        (-1, 1, 2): right, (-1, 0, 2): P * C, (-1, 0, 1): P * E @ C, (0, 1, 3): left,
        (0, 1, 2): Q * (C1 + E1) - Q * (C2 + E2) + left - 3 * right,
    }  # fmt: skip


@pytest.mark.parametrize(("target", "terms"), list(master_equations()))
def test_the_papers_master_equations(target, terms):
    n = len(target)
    positions = list(itertools.combinations(range(-1, 6), n))
    words = list(itertools.product(range(1, n + 1), repeat=n))
    blocks = Generator(MODEL, Space(positions, words)).matrix.toarray()
    blocks = blocks.reshape(len(positions), len(words), len(positions), len(words))
    for m, source in enumerate(positions):
        assert_allclose(blocks[positions.index(target), :, m], terms.get(source, 0), 0, 1e-15)


@pytest.mark.parametrize(
    ("before", "after", "rate"),
    [
        (State((0, 1, 2)), State((1, 2, 3)), P),
        (State(range(5), (2, 1, 2, 1, 2)), State(range(5), (2, 2, 1, 1, 2)), Q),
        (State(range(5), (2, 2, 1, 1, 2)), State((0, 1, 2, 4, 5), (2, 2, 1, 2, 1)), P),
        (State((0, 1, 2), (1, 2, 3)), State((1, 2, 3), (2, 3, 1)), P),
        (State((0, 1), (1, 2)), State((0, 1), (2, 1)), Q),
    ],
)
def test_the_transitions_in_the_papers_figures(before, after, rate):
    generator = build(MODEL, before.species, (0, 5))
    assert generator.matrix[generator.space.index(after), generator.space.index(before)] == rate


@given(
    states(most=6, labels=4),
    st.sets(st.integers(0, 4)),
    st.sampled_from(["push", "mirrored", "asep"]),
)
def test_words_are_counted_as_they_are_listed(state, bonds, name):
    model, word = dynamics(name, "1/2")[0], state.species
    bonds = [bond for bond in bonds if bond < len(word) - 1]
    assert count_words(model, word, bonds) == len(reachable_words(model, np.array([word]), bonds))


def test_a_descending_word_reaches_only_itself():
    assert build(Model(0.5), (9, 4, 4, 1), (0, 5)).space.words.tolist() == [[9, 4, 4, 1]]


@given(
    states(most=4, labels=4),
    st.sampled_from(["0", "1"]),
    st.sampled_from(["push", "mirrored", "asep"]),
)
@example(State((-2, 0, 2, 3), (1, 2, 3, 4)), "0", "push")
@example(State((-2, 0, 2, 3), (1, 2, 3, 4)), "1", "push")
def test_one_way_motion_reaches_exactly_the_possible_states(start, p, name):
    model, plain = dynamics(name, p)
    sites = range(-4, 7)
    reached, frontier = {start}, [start]
    while frontier:
        found = {s for s in rules.jumps(plain, frontier.pop()) if set(s.positions) <= set(sites)}
        frontier += found - reached
        reached |= found
    ends = itertools.product(
        itertools.combinations(sites, len(start.species)),
        set(itertools.permutations(start.species)),
    )
    assert {State(*end) for end in ends if possible(model, start, State(*end))} == reached
