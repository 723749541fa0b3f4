import threading
import time

import pytest
from cases import python

from pushasep._core.threads import Threads


def test_the_thread_count_is_numbas():
    code = """
import numba
from pushasep._core.threads import thread_count
print(thread_count())
numba.set_num_threads(2)
print(thread_count())
"""
    assert python(code, NUMBA_NUM_THREADS="3").split() == ["3", "2"]


def test_the_work_is_really_shared(monkeypatch):
    monkeypatch.setattr("pushasep._core.threads.thread_count", lambda: 3)
    together, seen = threading.Barrier(3, timeout=30), set()

    def task(low, high):
        if threading.get_ident() not in seen:
            seen.add(threading.get_ident())
            together.wait()

    with Threads() as threads:
        threads.start(task, 1000, 10**9)
    assert len(seen) == 3


def test_an_interrupt_stops_the_team_within_a_piece(monkeypatch):
    monkeypatch.setattr("pushasep._core.threads.thread_count", lambda: 2)
    begun, ended, at_work = [], [], threading.Event()

    def task(low, high):
        if threading.current_thread() is threading.main_thread():
            at_work.wait(30)
            raise KeyboardInterrupt
        begun.append(low)
        at_work.set()
        time.sleep(0.2)
        ended.append(low)

    with pytest.raises(KeyboardInterrupt), Threads() as threads:
        threads.start(task, 1000, 10**9)
    assert begun == ended  # no thread is left writing
    assert 1 <= len(begun) <= 5  # of 32 pieces


def test_an_error_in_another_thread_is_raised(monkeypatch):
    monkeypatch.setattr("pushasep._core.threads.thread_count", lambda: 2)
    failed = threading.Event()

    def task(low, high):
        if threading.current_thread() is not threading.main_thread():
            failed.set()
            raise MemoryError
        failed.wait(30)

    with pytest.raises(MemoryError), Threads() as threads:
        threads.start(task, 1000, 10**9)
