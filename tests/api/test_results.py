"""Every kind of result is read-only, and crosses processes whole."""

import dataclasses
import multiprocessing
import pickle
import threading
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor

import flint
import numpy as np
import pytest
from cases import MODEL, packed

import pushasep as pa
from pushasep import bethe
from pushasep._core.balls import precision, rational

START, END = packed(2), pa.State((0, 1), (2, 1))


def results():
    law = pa.solve(MODEL, {START: 0.5, END: 0.5}, 1)
    amplitude = bethe.amplitude((2, 1), (2, 1), (1, 2))
    return [
        law,
        law.start,
        law.density(),
        law.word(),
        law.position(0),
        law.position(0).mean(),
        pa.estimate(MODEL, START, 1),
        pa.validate(MODEL, START, 1),
        pa.transition_matrix(MODEL, (0, 1), (0, 1), 1),
        [bethe.enclosure(MODEL, START, END, t, digits=200) for t in range(9)],
        bethe.probabilities(MODEL, START, law.positions, law.words, 1),
        bethe.quadrature(MODEL, START, END, 1),
        bethe.integrability(MODEL),
        (amplitude, amplitude.factor()),
        pa.oracle.check_samples(law, {START: 100}),
        pa.oracle.check_probabilities(law, {START: 0.9}),
    ]


def contents(result):
    """All that a result holds, in plain values. Its arrays must be read-only."""
    if isinstance(result, np.ndarray):
        assert not result.flags.writeable
        return result.tolist()
    if isinstance(result, flint.arb):
        return rational(result)
    if isinstance(result, pa.Distribution):
        names = ("model", "start", "t", "error", "positions", "words", "probabilities")
        return [contents(getattr(result, name)) for name in names]
    if dataclasses.is_dataclass(result):
        return [contents(getattr(result, field.name)) for field in dataclasses.fields(result)]
    if isinstance(result, Mapping):
        return dict(result)
    return list(map(contents, result)) if isinstance(result, list | tuple) else result


def test_results_cross_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert contents(pool.submit(results).result()) == contents(results())
    assert contents(pickle.loads(pickle.dumps(results(), 2))) == contents(results())


def in_the_child(before):
    assert flint.ctx.prec == before
    assert bethe.probability(MODEL, START, END, 1) == pytest.approx(0.0581908929, rel=1e-8, abs=0)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_while_a_thread_works_in_balls():
    inside, done = threading.Event(), threading.Event()

    def work():
        with precision(999):
            inside.set()
            done.wait(60)

    child = multiprocessing.get_context("fork").Process(target=in_the_child, args=[flint.ctx.prec])
    thread = threading.Thread(target=work)
    thread.start()
    inside.wait(60)
    child.start()
    child.join(30)
    done.set()
    thread.join()
    status = child.exitcode
    child.kill()
    assert status == 0
