import os
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from itertools import count, islice
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from dsw_core import InputError
from dsw_core.base import parallel
from dsw_core.base.parallel import run_tasks

# Tasks go on until one has run in a worker, however long the pool takes to start.
UNGUARDED_SCRIPT = """
import itertools, os, time
import dsw_core as dsw
from dsw_core.base import parallel

print("started")
parallel.cores, parallel._WORTH_A_POOL_SECONDS = (lambda: 1 + 1), 0

class Cauchy(dsw.Isotropic):
    def correlation(self, distance):
        return (1 + distance) ** -3

field = dsw.simulate(dsw.Exponential(1, 3), (24, 24), seed=0)

def task(_):
    time.sleep(0.1)
    return os.getpid(), dsw.fit(field, Cauchy()).model

results = parallel.run_tasks(task, itertools.count())
_, here = next(results)
there = next(model for pid, model in results if pid != os.getpid())
print(type(there) is Cauchy, there == here)
"""


class OnlyTheFirst(Executor):
    """Runs the first task, and leaves the others waiting."""

    def __init__(self):
        self.futures = []

    def submit(self, function, *args):
        self.futures.append(Future())
        if len(self.futures) == 1:
            self.futures[0].set_result(function(*args))
        return self.futures[-1]


@pytest.mark.parametrize("ordered", [True, False])
def test_results_come_in_order_or_as_they_finish(ordered):
    release = threading.Event()

    def task(number):
        if number == 0:
            release.wait(30)
        if number == 9 and ordered:
            release.set()
        return number

    with ThreadPoolExecutor(2) as executor:
        results = run_tasks(task, range(10), executor, ordered=ordered)
        first = next(results)
        release.set()
        assert first == (0 if ordered else 1)
        assert (list if ordered else sorted)([first, *results]) == list(range(10))


def test_endless_tasks_are_drawn_as_needed_and_cancelled_on_closing():
    executor = OnlyTheFirst()
    results = run_tasks(abs, count(-5), executor)
    assert next(results) == 5
    results.close()
    assert 1 < len(executor.futures) <= 256
    assert all(future.cancelled() for future in executor.futures[1:])


def test_a_task_that_raises_cancels_the_rest():
    with ThreadPoolExecutor(2) as executor, pytest.raises(ZeroDivisionError):
        list(run_tasks(lambda number: 1 / number, count(-3), executor))


def test_a_small_job_stays_in_this_process_on_one_blas_thread():
    def task(_):
        return os.getpid(), {pool["num_threads"] for pool in threadpool_info()}

    np.ones(2) @ np.ones(2)
    before = threadpool_info()
    assert all(pid == os.getpid() and used <= {1} for pid, used in run_tasks(task, range(2)))
    assert threadpool_info() == before


def test_work_that_cannot_be_pickled_stays_in_this_process(monkeypatch):
    refused = Future()
    refused.set_exception(TypeError("cannot pickle"))
    monkeypatch.setattr(parallel, "_WORTH_A_POOL_SECONDS", 0)
    monkeypatch.setattr(parallel._SHARED, "greet", lambda work: refused)
    assert set(islice(run_tasks(lambda _: os.getpid(), count()), 20)) == {os.getpid()}


@pytest.mark.slow
def test_a_script_with_no_guard_and_a_model_of_its_own_uses_the_pool(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(UNGUARDED_SCRIPT)
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    finished = subprocess.run(
        [sys.executable, script], env=environment, capture_output=True, text=True, timeout=200
    )
    assert (finished.stdout, finished.stderr) == ("started\nTrue True\n", "")


def test_something_that_is_no_executor_is_refused():
    with pytest.raises(InputError, match="Executor"):
        run_tasks(abs, [1], 4)
