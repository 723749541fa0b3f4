"""What `test_mpi.py` runs under mpiexec: python on_ranks.py SCENARIO FOLDER. Every rank asserts."""

import os
import pickle
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import MODEL, packed
from mpi4py import MPI

import pushasep as pa
from pushasep import Model, State
from pushasep._core import mpi
from pushasep._distribution.distribution import own_part
from pushasep._law import layout
from pushasep._storage import _parts
from pushasep.expm.runs import division
from pushasep.truncation.sizing import thresholds

COMM = MPI.COMM_WORLD
LAST = COMM.rank == COMM.size - 1


def assert_same(ours, alone):
    assert (ours.error, ours.t, ours.start) == (alone.error, alone.t, alone.start)
    assert np.array_equal(ours.positions, alone.positions)
    assert np.array_equal(ours.probabilities, alone.probabilities)


def bits(_):
    mpi._LONGEST_MESSAGE = 5000  # as if past 2**31
    far = {State((0, 1, 500), (1, 2, 3)): 0.5, State((0, 3, 7), (2, 1, 3)): 0.5}
    jobs = [
        (MODEL, packed(4), 1, {}),
        (MODEL.mirrored(), State(range(4), (2, 1, 2, 1)), 2, {}),
        (Model.asep(0.7), packed(3), 6, {}),
        (MODEL, State(range(3)), 1, {}),
        (MODEL, packed(1), 1e-20, {}),
        (MODEL, packed(3), 0, {}),
        (MODEL, far, 0.5, {}),
        (MODEL, packed(3), 0.01, {"window": (-9, 14)}),
    ]
    for model, start, t, options in jobs:
        ours, alone = (pa.solve(model, start, t, comm=comm, **options) for comm in (COMM, None))
        assert_same(ours, alone)
        assert_same(*(pa.solve(model, law, 0.3, **options) for law in (ours, alone)))
    times = [0, 0.2, 0.2, 1.5]
    for pair in zip(
        *(pa.trajectory(MODEL, packed(4), times, comm=c) for c in (COMM, None)), strict=True
    ):
        assert_same(*pair)
    part = own_part(pair[0])
    assert part.values.size < 1.3 * len(part.whole_space) / COMM.size
    shared, single = (pa.estimate(MODEL, packed(5), 1, comm=comm) for comm in (COMM, None))
    assert shared.states == single.states
    assert shared.bytes < 0.7 * single.bytes


def rounds(_):
    """The tasks are cut down to single runs, and a rank fetches a few of them at a time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(division, "_SMALL_PIECE", 1)
        patch.setattr(division, "_LEAST_FETCH", 0)
        patch.setattr(division, "_MOST_ROUNDS", 3)
        for pieces, model, start in (
            (10**6, MODEL, packed(4)),
            (8, MODEL.mirrored(), State(range(4), (2, 1, 2, 1))),
            (10**6, Model.asep(0.7), packed(3)),
        ):
            patch.setattr(division, "_PIECES_PER_RANK", pieces)
            ours, alone = (pa.solve(model, start, 0.2, 1e-8, comm=comm) for comm in (COMM, None))
            assert_same(ours, alone)
            assert_same(*(pa.solve(model, law, 0.1, 1e-8) for law in (ours, alone)))


def words(_):
    """Few of the words matter, at the start and after it."""
    thresholds.ALL_WORDS_UP_TO = 0
    ours, alone = (pa.solve(MODEL, packed(7), 0.005, 1e-6, comm=comm) for comm in (COMM, None))
    later = [pa.solve(MODEL, law, 0.005, 1e-6) for law in (ours, alone)]
    assert len(later[0].words) < 5040
    assert_same(*later)


def observables(_):
    for start, t in (packed(3), 1), (packed(3), 0):
        ours, alone = (pa.solve(MODEL, start, t, comm=comm) for comm in (COMM, None))
        for ask in (
            lambda law: law.density(2)[1],
            lambda law: law.position(-1).mean(),
            lambda law: law.species_position(1).variance(),
            lambda law: law.word()[1, 2, 3],
            lambda law: law.current(2)[1],
            lambda law: law.probability_of(lambda x, s: (x[0] < 1) & (s[0] == 1)),
            lambda law: law.mean(lambda x, s: x[1] % 2, (0, 1)),
            lambda law: law.occupation({1: 2, 0: 0}),
            lambda law: law.height(3)[0],
            lambda law: law.covariance(0, 2),
            lambda law: law.distance(pa.solve(MODEL, packed(3), 0.5, comm=COMM)),
        ):
            answer = ask(ours)
            assert len(set(COMM.allgather(answer))) == 1
            assert answer.value == pytest.approx(ask(alone).value, abs=1e-14)
            assert ask(alone).value in answer
        assert ours.likeliest(5) == alone.likeliest(5)
        assert (ours.interval(start), repr(ours)) == (alone.interval(start), repr(alone))
        samples = ours.sample(3000, seed=COMM.rank)
        assert COMM.allgather(samples)[0] == samples
        assert pa.oracle.check_samples(alone, samples).ok
    layout.MOST_GATHERED = 0
    with pytest.raises(pa.TooLargeError, match="gather"):
        _ = ours.probabilities
    with pytest.raises(TypeError, match="parts"):
        pickle.dumps(ours)


def errors(folder):
    with pytest.raises(pa.InputError, match="-1"):
        pa.solve(MODEL, packed(3), -1 if LAST else 1, comm=COMM)
    with pytest.raises(pa.InputError, match="different jobs"):
        pa.solve(MODEL, packed(3), 1 + LAST, comm=COMM)
    with pytest.raises(pa.TooLargeError):
        pa.solve(MODEL, packed(5), 1, max_memory="9 MiB" if LAST else None, comm=COMM)
    with pytest.raises(pa.InputError, match="on Z"):
        pa.solve(MODEL, packed(3), 1, lattice=pa.Ring(5), comm=COMM)
    law = pa.solve(MODEL, packed(3), 1, comm=COMM)
    with pytest.raises(ZeroDivisionError):
        law.probability_of(lambda x, s: x[0] > 1 / (not LAST))
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        steps = iter(range(99))

        def tick():
            if LAST and next(steps) == 7:
                raise KeyboardInterrupt

        patch.setattr("pushasep._core.progress.Progress.part", lambda *_: tick)
        pa.solve(MODEL, packed(3), 1, comm=COMM)
    law.save(folder / "law.parts")
    with pytest.MonkeyPatch.context() as patch:
        if LAST:
            patch.setattr(_parts, "atomic", lambda path: open(folder / "no" / "room", "wb"))  # noqa: SIM115
        with pytest.raises(FileNotFoundError):
            pa.solve(MODEL, law, 1).save(folder / "law.parts")
    assert_same(pa.load(folder / "law.parts", comm=COMM), pa.solve(MODEL, packed(3), 1))
    assert len(list((folder / "law.parts").iterdir())) == 2


def communicators(_):
    """MPICH has about 2,000 communicators. A law still works after its own is freed."""
    alone = pa.solve(MODEL, packed(2), 0.1)
    laws = []
    for _ in range(2100):
        comm = COMM.Dup()
        laws.append(pa.solve(MODEL, packed(2), 0, comm=comm))
        comm.Free()
    for law in laws:
        assert law.probability(packed(2)) == 1
    assert_same(pa.solve(MODEL, laws[0], 0.1), alone)
    with pytest.raises(ZeroDivisionError):
        laws[1].probability_of(lambda x, s: x[0] > 1 / (not LAST))
    with pytest.raises(pa.InputError, match="freed"):
        pa.solve(MODEL, packed(2), 1, comm=comm)


def conditioning(_):
    laws = [pa.solve(MODEL, packed(3), 1, comm=comm) for comm in (COMM, None)]
    kept = [law.given(lambda x, s: x[2] <= 2) for law in laws]
    ours, alone = (pa.solve(MODEL, law, 1, window=(None, 2)) for law in kept)
    assert np.abs(ours.probabilities - alone.probabilities).sum() < 1e-14


def killed(folder):
    law = pa.solve(MODEL, packed(3), 1, comm=COMM)
    law.save(folder / "law.parts")
    if LAST:
        _parts.atomic = lambda path: os.kill(os.getpid(), signal.SIGKILL)
    pa.solve(MODEL, law, 1).save(folder / "law.parts")


if __name__ == "__main__":
    for name in sys.argv[1].split(","):
        globals()[name](Path(sys.argv[2]))
