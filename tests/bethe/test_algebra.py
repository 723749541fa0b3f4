import itertools
from fractions import Fraction

import numpy as np
import pytest
from cases import dynamics

import pushasep as pa
from pushasep.bethe import amplitude, integrability
from pushasep.generator.models._push import Push
from pushasep.generator.models.model import changed


def value(entry, u):
    return Fraction(int(entry.numerator(*u)), int(entry.denominator(*u)))


def test_the_printed_r_matrix():
    u = (3, 5)
    xi = [1 / (1 - Fraction(x)) for x in u]
    S, T = -(1 - 1 / xi[0]) / (1 - 1 / xi[1]), (1 / xi[0] - 1 / xi[1]) / (1 - 1 / xi[1])
    words = list(itertools.product((1, 2), repeat=2))
    found = [[value(amplitude((2, 1), pi, nu), u) for nu in words] for pi in words]
    assert found == [[S, 0, 0, 0], [0, -1, 0, 0], [0, T, S, 0], [0, 0, 0, S]]


def test_amplitudes_are_products_of_the_papers_matrices():
    u, B = (2, 3, 7), pa.generator.tensors(3).B.reshape((9, 9)).todense()

    def R(beta, alpha):
        a, b = (1 - u[i - 1] for i in (alpha, beta))
        return -np.linalg.solve(np.eye(9) - b * B, np.eye(9) - a * B)

    A = np.kron(R(3, 2), np.eye(3)) @ np.kron(np.eye(3), R(3, 1)) @ np.kron(R(2, 1), np.eye(3))
    words = list(itertools.product((1, 2, 3), repeat=3))
    found = [[float(value(amplitude((3, 2, 1), pi, nu), u)) for nu in words] for pi in words]
    np.testing.assert_allclose(found, A, rtol=0, atol=1e-14)


def reduced_words(sigma):
    descents = [i for i in range(1, len(sigma)) if sigma[i - 1] > sigma[i]]
    if not descents:
        yield ()
    for i in descents:
        for word in reduced_words((*sigma[: i - 1], sigma[i], sigma[i - 1], *sigma[i + 1 :])):
            yield (*word, i)


@pytest.mark.parametrize("nu", [(1, 2, 3, 4), (1, 2, 1, 2)])
def test_every_reduced_word_gives_the_same_amplitude(nu):
    assert len(list(reduced_words((4, 3, 2, 1)))) == 16
    for sigma, pi in itertools.product(
        itertools.permutations((1, 2, 3, 4)), set(itertools.permutations(nu))
    ):
        default = amplitude(sigma, pi, nu)
        assert all(
            amplitude(sigma, pi, nu, reduced_word=word) == default for word in reduced_words(sigma)
        )


def test_an_entry_that_does_not_split():
    entry = amplitude((3, 4, 1, 2), (1, 3, 2, 4), (1, 2, 3, 4))
    assert str(entry) == "(u1*u2 - u3*u4)/(u3*u4)"
    assert not entry.is_product
    assert amplitude((3, 2, 1), (3, 2, 1), (1, 2, 3)).is_product
    assert str(amplitude((1, 2), (2, 1), (1, 2))) == "0"
    with pytest.raises(pa.InputError, match="not sigma"):
        amplitude((2, 1), (1, 2), (1, 2), reduced_word=(1, 1))


@pytest.mark.parametrize(
    "name", ["push", "mirrored", "asep", "descending", "ascending", "identity", "lazy"]
)
@pytest.mark.parametrize("p", ["0", "7/10", "1"])
def test_integrable_rules(name, p):
    result = integrability(dynamics(name, p)[0])
    assert result.ok
    assert (result.unitarity, result.yang_baxter, result.reducibility, result.witness) == (
        0,
        0,
        0,
        None,
    )


@pytest.mark.parametrize("name", ["swap", "mixed"])
def test_rules_that_fail_yang_baxter_have_a_witness(name):
    result = integrability(dynamics(name, "7/10")[0])
    assert not result.ok
    assert result.unitarity == result.reducibility == 0 < result.yang_baxter
    assert "Yang–Baxter equation fails in row" in result.witness


def test_reducibility_fails_when_the_two_directions_differ():
    class Lopsided(Push):
        def jumps(self, cluster, mover, step):
            return super().jumps(cluster, mover, step) if step > 0 or mover == 0 else ()

    result = integrability(changed(pa.Model(0.7), _rule=Lopsided()))
    assert result.reducibility > 0
    assert "differs" in result.witness
