"""What differs between Linux, macOS and Windows."""

import re
import sys
import threading
from pathlib import Path

import psutil
import pytest
import reference

import qutip_rqa as rqa
from qutip_rqa import _system
from qutip_rqa._guards import memory

on_windows = sys.platform == "win32"


def test_only_one_module_and_one_header_know_the_system():
    words = r"sys\.platform|os\.name|os\.sysconf|os\.replace|import (resource|fcntl|mmap|msvcrt)"
    words += r"|_WIN32|__APPLE__|__linux__|posix_|<(sched|unistd|pthread|windows)\.h>|\bM_PI\b"
    package = Path(__file__).parents[1] / "qutip_rqa"
    sources = [x for x in package.rglob("*") if x.suffix in (".py", ".pyx", ".pxd", ".c", ".h")]
    found = {x.name for x in sources if re.search(words, x.read_text("utf-8"))}
    assert found == {"_system.py", "system.h"}


def test_the_first_memory_limit_is_the_physical_memory():
    assert next(_system.memory_limits()) == pytest.approx(psutil.virtual_memory().total, rel=0.01)


@pytest.mark.skipif(on_windows, reason="Windows has no control groups")
@pytest.mark.parametrize(
    ("line", "root", "name"),
    [("0::", "", "memory.max"), ("7:cpuset,memory:", "memory", "memory.limit_in_bytes")],
)
def test_the_limit_of_a_batch_job(line, root, name, tmp_path, monkeypatch):
    job = tmp_path / root / "slurm" / "job_1"
    (job / "step_0").mkdir(parents=True)
    (job / name).write_text("200000000\n")
    (job / "step_0" / name).write_text("max\n")
    (tmp_path / "own").write_text(f"3:cpu:/other\n{line}/slurm/job_1/step_0\n")
    monkeypatch.setattr(_system, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_system, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_machine_limit", memory._machine_limit.__wrapped__)
    with pytest.raises(MemoryError, match="limit here is 0.2 GB"):
        rqa.evolve(rqa.Anneal(rqa.PSpin(22, 3)), 1)


def test_files_in_a_folder_of_any_name(tmp_path):
    folder = tmp_path / "Schrödinger's 量子 runs #1 %20"
    folder.mkdir()
    problem = rqa.Ising({"σ₁": 1, "é": -0.5}, {("σ₁", "é"): 2})
    rqa.save(folder / "ψ.npz", problem)
    assert list(rqa.load(folder / "ψ.npz").variables) == ["σ₁", "é"]
    (folder / "ψ.txt").write_bytes(b"3 3\r\n1 2 1\r\n2 3 1\r\n1 3 1\r\n")
    assert rqa.read_problem(folder / "ψ.txt", "maxcut").n == 3
    grid = {"duration": [1, 2]}
    rqa.sweep(rqa.evolve, rqa.Search(0.1), grid, executor=1, checkpoint=folder / "ψ.db")
    # Windows would refuse this if any of the files were still open.
    moved = folder.rename(tmp_path / "moved")
    assert sorted(x.name for x in moved.iterdir()) == ["ψ.db", "ψ.npz", "ψ.txt"]


def test_saving_waits_for_a_brief_reader(tmp_path):
    path = tmp_path / "search.npz"
    rqa.save(path, rqa.Search(0.1))
    with open(path, "rb") as reader:
        closing = threading.Timer(0.2, reader.close)
        closing.start()
        rqa.save(path, rqa.Search(0.2))
        closing.join()
    assert rqa.load(path).p0 == 0.2


@pytest.mark.skipif(not on_windows, reason="other systems can replace an open file")
def test_a_file_that_stays_open_is_kept(tmp_path):
    path = tmp_path / "search.npz"
    rqa.save(path, rqa.Search(0.1))
    with open(path, "rb"), pytest.raises(PermissionError, match="another program has it open"):
        rqa.save(path, rqa.Search(0.2))
    assert rqa.load(path).p0 == 0.1 and list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
def test_ctrl_c_ends_a_wait_for_workers():
    """The signal arrives on another thread, as it does on Windows, and so wakes no wait."""
    output = reference.run_python("""
import signal, threading, time, qutip_rqa as rqa
signal.signal(signal.SIGINT, signal.default_int_handler)
chain = rqa.Ising([0.1] * 99, {(i, i + 1): 1 for i in range(98)})
for call in (
    lambda: rqa.sweep(lambda anneal, x: time.sleep(1e4), chain, {"x": [1, 2]}, executor=2),
    lambda: rqa.evolve_mps(rqa.Anneal(chain), 1e4, threads=2),
):
    threading.Timer(3, signal.raise_signal, [signal.SIGINT]).start()
    try:
        call()
    except KeyboardInterrupt:
        print("stopped")
""")
    assert output.split() == ["stopped"] * 2
