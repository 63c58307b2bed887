import multiprocessing
import os
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import closing
from pathlib import Path
from threading import Timer
from types import FunctionType

import numpy as np
import pytest
import reference
import study_solvers
import threadpoolctl
import xarray
from study_solvers import calls, run

import qutip_rqa as rqa
from qutip_rqa.studies.checkpoints.fingerprint import fingerprint

SQUARES = np.arange(12) ** 2 / 7
SPAWN = multiprocessing.get_context("spawn")


def monte_carlo(executor):
    term = rqa.Reinforcement(r=lambda s: 0.1 * s * s, lam=0.5)
    problems = [rqa.Ising.random(12, seed) for seed in range(3)]
    return rqa.sweep(
        rqa.pimc,
        rqa.Anneal(problems[0], reinforcement=term),
        {"q": [-1, 1], "steps": [1, 4]},
        problems=problems,
        seeds=[0, 5],
        target=lambda problem: problem.energies().min(),
        slices=2,
        sweeps=1,
        runs=5,
        executor=executor,
    )


@pytest.fixture(scope="module")
def serial():
    data = monte_carlo(1)
    assert len(np.unique(data.energy)) > 12
    return data


@pytest.mark.slow
@pytest.mark.parametrize("pool", [ThreadPoolExecutor, lambda k: ProcessPoolExecutor(k, SPAWN)])
def test_standard_executors_give_the_serial_data(pool, serial):
    with pool(2) as executor:
        xarray.testing.assert_identical(monte_carlo(executor), serial)


def skip_without_blas_threads():
    if not threadpoolctl.threadpool_info():
        pytest.skip("threadpoolctl does not see this BLAS, as with Apple's Accelerate")


@pytest.mark.slow
def test_local_workers_give_the_serial_data_on_one_blas_thread(serial):
    xarray.testing.assert_identical(monte_carlo(2), serial)

    def threads(anneal):
        return {"threads": max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())}

    skip_without_blas_threads()
    assert rqa.sweep(threads, rqa.PSpin(2, 2), executor=2).threads == 1


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.slow
def test_dask_gives_the_serial_data_and_survives_a_lost_worker(serial, tmp_path):
    from distributed import Client, LocalCluster  # takes seconds, so not while collecting

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        xarray.testing.assert_identical(monte_carlo(client.get_executor()), serial)
        data = run(tmp_path, dies_at=4, executor=client.get_executor())
        with pytest.raises(TypeError, match="get_executor"):
            run(tmp_path, executor=client)
        alike = {"problems": [rqa.PSpin(2, 2)] * 5, "executor": client.get_executor()}
        drawn = rqa.sweep(study_solvers.unseeded, rqa.PSpin(2, 2), **alike)
        lost = study_solvers.LostOnce(str(tmp_path))
        retried = rqa.sweep(lost, rqa.PSpin(2, 2), executor=client.get_executor())
    assert len(set(drawn.x.values)) == 5 and retried.x == 1
    assert (tmp_path / "died").exists()
    assert np.array_equal(data.square, SQUARES)


class Backwards(Executor):
    """Finishes later tasks first, and counts those in flight."""

    def __init__(self):
        self.futures, self.most = [], 0

    def submit(self, function, *arguments):
        future = Future()
        self.futures.append(future)
        self.most = max(self.most, sum(not x.done() for x in self.futures))
        Timer(0.3 - 0.01 * len(self.futures), future.set_result, [function(*arguments)]).start()
        return future


def test_order_does_not_matter_and_tasks_in_flight_are_bounded(tmp_path):
    executor = Backwards()
    assert np.array_equal(run(tmp_path, executor=executor, max_pending=5).square, SQUARES)
    assert 1 < executor.most <= 5


@pytest.mark.slow
def test_a_lost_local_worker_changes_nothing_and_a_fatal_point_fails_alone(tmp_path):
    assert np.array_equal(run(tmp_path, dies_at=4, executor=2).square, SQUARES)
    assert (tmp_path / "died").exists()
    with pytest.warns(RuntimeWarning, match="1 of 12 points failed.*TerminatedWorkerError"):
        data = run(tmp_path, dies_at=10, always=True, executor=2)
    assert np.array_equal(data.square, np.where(np.arange(12) == 10, np.nan, SQUARES), True)


@pytest.mark.slow
def test_a_broken_pool_of_the_users_keeps_the_checkpoint(tmp_path):
    options = {"dies_at": 7, "checkpoint": tmp_path / "study.db"}
    with ProcessPoolExecutor(1, SPAWN) as pool, pytest.raises(BrokenExecutor, match="resumes"):
        run(tmp_path, executor=pool, max_pending=1, **options)
    assert np.array_equal(run(tmp_path, executor=1, **options).square, SQUARES)
    assert calls(tmp_path) == sorted([*range(12), 7])


@pytest.mark.slow
def test_a_study_killed_inside_a_write_resumes(tmp_path):
    status = subprocess.call([sys.executable, study_solvers.__file__, tmp_path])
    assert status == study_solvers.KILLED
    assert (tmp_path / "study.db-journal").exists()
    assert (tmp_path / "study.db").stat().st_size > 200_000
    data = run(tmp_path, executor=1, checkpoint=tmp_path / "study.db")
    assert calls(tmp_path) == sorted([*range(12), 5])
    xarray.testing.assert_identical(data, run(tmp_path, executor=1))


def test_a_failed_point_is_recorded_and_retried_on_request(tmp_path):
    options = {"fails_at": 3, "executor": 1, "checkpoint": tmp_path / "study.db"}
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="no luck at 3"):
            data = run(tmp_path, **options)
        assert data.error.sel(x=3) == "ArithmeticError: no luck at 3"
        assert data.failures.sum() == 1
        (tmp_path / "mended").touch()
    assert np.array_equal(run(tmp_path, retry_failed=True, **options).square, SQUARES)
    assert calls(tmp_path) == sorted([*range(12), 3])


def search(path, *, r=-0.5, p0=0.1, durations=(1, 2), scale=1.0, **options):
    return rqa.sweep(
        rqa.evolve,
        rqa.Anneal(rqa.Search(p0), reinforcement=rqa.Reinforcement(r=lambda s: r * s)),
        {"duration": durations},
        measure=lambda result: {"scaled": scale * result.final_energy},
        executor=1,
        checkpoint=path,
        **options,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"r": -0.6}, "anneal"),
        ({"p0": 0.2}, "anneal, problems"),
        ({"durations": (2, 1)}, "grid"),
        ({"scale": 2.0}, "measure"),
        ({"seed": 1}, "seeds"),
        ({"method": "vern9"}, "solver arguments"),
    ],
)
def test_another_studys_checkpoint_is_refused_untouched(tmp_path, change, part):
    path = tmp_path / "study.db"
    first, stored = search(path), path.read_bytes()
    with pytest.raises(ValueError, match=rf"different study \(it differs in: {part}\)"):
        search(path, **change)
    xarray.testing.assert_identical(search(path), first)
    assert path.read_bytes() == stored


def test_other_files_are_refused_untouched(tmp_path):
    text, database, newer = (tmp_path / name for name in "abc")
    text.write_text("notes that took a long time to write\n" * 10)
    search(newer)
    for path, change in ((database, "CREATE TABLE mine (x)"), (newer, "PRAGMA user_version = 9")):
        with closing(sqlite3.connect(path)) as connection:
            connection.execute(change)
    for path, message in ((text, "not a database"), (database, "not a qutip"), (newer, "upgrade")):
        before = path.read_bytes()
        with pytest.raises(ValueError, match=message):
            search(path)
        assert path.read_bytes() == before


def test_a_checkpoint_of_format_1_resumes_without_running(tmp_path, monkeypatch):
    path = shutil.copy(Path(__file__).with_name("format1.db"), tmp_path)
    monkeypatch.setattr("qutip_rqa.studies.runs.job.Job.__call__", None)
    problems = [rqa.Search(0.1), rqa.Ising([1.0], None)]
    options = {"problems": problems, "q": 0.01, "duration": 2, "executor": 1, "checkpoint": path}
    data = rqa.sweep(rqa.evolve, problems[0], {"r": [0, -1]}, **options)
    assert data.success.sel(instance=0).values == pytest.approx([0.1293527, 0.2527940], abs=1e-6)


def test_a_function_is_known_by_the_globals_it_reads():
    def digest(**names):
        return fingerprint(FunctionType((lambda x: x.energy * SQUARES).__code__, names))

    assert digest(SQUARES=1) == digest(SQUARES=1, energy=2) != digest(SQUARES=2)


@pytest.mark.slow
def test_tasks_in_one_process_share_the_limit_on_blas():
    """The first task ends while the second runs, as on a Dask worker with two threads."""
    skip_without_blas_threads()
    source = """
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from threadpoolctl import threadpool_info
from qutip_rqa.studies.runs import execution

began, second_began, first_ended = Event(), Event(), Event()

def threads():
    return max(x["num_threads"] for x in threadpool_info())

def second():
    second_began.set()
    first_ended.wait(60)
    return threads()

with ThreadPoolExecutor(2) as pool:
    before = threads()
    first = pool.submit(execution._work, lambda: began.set() or second_began.wait(60), "")
    began.wait(60)
    seen = pool.submit(execution._work, second, "")
    first.result()
    first_ended.set()
    print(seen.result(), threads() == before)
"""
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    assert reference.run_python(source, env=environment).split() == ["1", "True"]
