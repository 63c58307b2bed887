"""Solvers that misbehave on cue. They are importable, as worker processes need."""

import os
import random
import sys
from pathlib import Path

import qutip_rqa as rqa

GRID = {"x": range(12)}
KILLED = 9  # the status of a process that ends with no chance to clean up


def counted(anneal, x, folder, dies_at=None, fails_at=None, always=False):
    """Leaves a mark for each call, and kills its own process at ``dies_at``, once or always."""
    with open(Path(folder, "calls"), "a") as calls:
        calls.write(f"{x}\n")
    grave = Path(folder, "died")
    if x == dies_at and (always or not grave.exists()):
        grave.touch()
        os._exit(KILLED)
    if x == fails_at and not Path(folder, "mended").exists():
        raise ArithmeticError(f"no luck at {x}")
    return {"square": x * x / 7}


def unseeded(anneal):
    return {"x": random.SystemRandom().random()}


class LostOnce:
    """Its first run fails outside the solver, as that of a lost task does."""

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, anneal):
        grave = Path(self.folder, "lost")
        if not grave.exists():
            grave.touch()
            raise SystemExit
        return {"x": 1}


def calls(folder):
    return sorted(map(int, Path(folder, "calls").read_text().split()))


def run(folder, **options):
    return rqa.sweep(counted, rqa.PSpin(2, 2), GRID, folder=str(folder), **options)


def die_inside_a_write(folder):
    """Stores five points, then is killed once part of a transaction has reached the file."""
    from qutip_rqa.studies.checkpoints.checkpoint import Checkpoint

    put = Checkpoint.put

    def fatal(self, finished):
        if finished[0][0] != "5":
            return put(self, finished)
        self._database.execute("PRAGMA cache_size = 1")
        self._database.execute("UPDATE points SET measures = ?", ("x" * 200_000,))
        os._exit(KILLED)

    Checkpoint.put = fatal
    run(folder, executor=1, checkpoint=Path(folder, "study.db"))


if __name__ == "__main__":
    import study_solvers

    study_solvers.die_inside_a_write(sys.argv[1])
