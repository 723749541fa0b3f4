"""Results that behave like numbers and tables, conditioning, open windows and Jupyter."""

import math

import numpy as np
import pytest
from cases import MODEL, packed
from scipy.sparse.linalg import LinearOperator, eigs, expm_multiply

import pushasep as pa
from pushasep import Model, State

LAW = pa.solve(MODEL, packed(3), 1)


def test_a_marginal_is_a_table():
    last, words = LAW.position(-1), LAW.word()
    assert list(last) == last.values.tolist() == last.to_pandas()["value"].tolist()
    assert dict(words)[3, 2, 1] == dict(words.items())[3, 2, 1] == words[3, 2, 1]
    assert len(words) == 6
    assert LAW.probability_of(lambda x, s: x[2] <= 3).value in last.cdf(3.5)
    assert last.cdf(3).high - last.cdf(3).low < 1e-11
    assert (last.cdf(-(10**30)).value, last.cdf(10**30).high) == (0, 1)
    median = last.quantile(0.5)
    assert median.low == median.value == median.high
    assert last.cdf(median.value - 1).high < 0.5 < last.cdf(median.value).low
    assert (last.quantile(1e-15).low, last.quantile(1 - 1e-15).high) == (-math.inf, math.inf)
    assert last.plot(color="red").lines[0].get_color() == "red"
    with pytest.raises(TypeError, match="species_position"):
        LAW.density().cdf(0)


def test_reprs_are_short_and_tables_are_whole():
    study = pa.studies.converge(MODEL, packed(2), 1, "tol", [1e-3, 1e-6])
    for result in LAW, LAW.density(), LAW.position(0), study:
        assert len(repr(result)) < 140
        assert result._repr_html_().count("<tr>") in range(2, 12)
    assert "AGREE" in repr(pa.validate(MODEL, packed(2), 1))
    assert len(study.to_pandas()) == 2
    for law in LAW, pa.stationary(MODEL, pa.Segment(3, 1, 1)):
        assert pa.oracle.check_probabilities(law, law.to_pandas()).checked == law.probabilities.size


def test_the_generator_is_a_linear_operator():
    q = pa.generator.build(MODEL, (1, 2), (0, 5))
    vectors = np.random.default_rng(0).random((30, 3)) * (1 + 2j)
    assert isinstance(q, LinearOperator)
    assert np.allclose(q @ vectors, q.matrix @ vectors)
    assert np.allclose(q.T @ vectors, q.matrix.T @ vectors)
    start = np.eye(30)[0]
    assert np.allclose(expm_multiply(q, start, traceA=0), expm_multiply(q.matrix, start))
    slowest = np.linalg.eigvals(q.matrix.toarray()).real.max()
    assert eigs(q, 1, which="LR", v0=np.ones(30))[0].real == pytest.approx(slowest)


@pytest.mark.parametrize("method", ["uniformization", "expm_multiply"])
@pytest.mark.parametrize("tol", [1e-3, 1e-12])
def test_the_bound_of_a_conditional_law_holds(tol, method):
    def event(x, s):
        return (x[1] >= 4) & (s[0] == 2)

    rough = pa.solve(MODEL, packed(2), 1, tol, method=method).given(event)
    fine = pa.solve(MODEL, packed(2), 1, 1e-30)
    chance = fine.probability_of(event).value
    truth = {s: p / chance for s, p in fine.likeliest(10**4) if event(s.positions, s.species)}
    assert sum(abs(rough.probability(s) - p) for s, p in truth.items()) <= rough.error.bound
    assert rough.error.bound < 4 * tol / chance
    later, mixed = (pa.solve(MODEL, start, 1) for start in (rough, truth))
    for state, p in mixed.likeliest(50):
        low, high = later.interval(state)
        assert low - 1e-12 <= p <= high


def test_conditioning_on_a_lattice_and_on_nothing():
    law = pa.stationary(Model.tasep(), pa.Segment(4, "1/2", "1/3"))
    taken = law.given(lambda x, s: sum(site == 0 for site in x) > 0)
    assert 1 in taken.density()[0]
    assert taken.probability(State((0,))) == pytest.approx(law.probability(State((0,))) * 263 / 150)
    with pytest.raises(pa.InputError, match="smaller tol"):
        LAW.given(lambda x, s: x[0] > 99)


@pytest.mark.parametrize("earlier", [False, True])
def test_an_open_window_gives_first_passage(earlier):
    """The reflection principle, for a symmetric walk."""
    model, start = Model(0.5), {State((0,)): 0.5, State((1,)): 0.5} if earlier else State((0,))
    last = pa.solve(model, start, 5, 1e-15).position(0)
    truth = 2 * (1 - last.cdf(3)) - last[4]
    error = pa.solve(model, start, 5, window=(None, 3)).error
    assert error.escaped_right == pytest.approx(truth.value, abs=1e-12)
    assert error.escaped_left < 1e-12
    assert pa.solve(model, start, 5, window=(-3, None)).error.escaped_right < 1e-12


def test_progress_shows_in_a_jupyter_kernel(tmp_path):
    from jupyter_client import KernelManager

    manager, printed = KernelManager(transport="ipc", ip=str(tmp_path / "k")), []
    manager.start_kernel()
    try:
        client = manager.client()
        client.wait_for_ready(60)
        code = """
import time, pushasep as pa
for law in pa.trajectory(pa.Model(0.7), pa.State((0,)), [1, 2, 3]):
    time.sleep(0.6)
"""
        client.execute_interactive(
            code, output_hook=lambda m: printed.append(m["content"]), timeout=120
        )
        client.stop_channels()
    finally:
        manager.shutdown_kernel(now=True)
    assert any("evolving" in part["text"] for part in printed if part.get("name") == "stderr")
