"""Reproduce arXiv:2202.10908. Run it as: python examples/paper [--full] [names]"""

import argparse
import importlib
import math
import time
from pathlib import Path

from common import Run

NAMES = [*(f"figure{k}" for k in (2, 3, 4, 5, 6, 7, 8, 10, 11, 12)), "table1", "hinge", "readings"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python examples/paper", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; all by default")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--full", action="store_true", help="the paper's sample sizes")
    size.add_argument("--manual", action="store_true", help="the sizes for docs/findings/paper.md")
    size.add_argument("--scale", type=int, default=1, help="times the quick sizes, up to --full")
    parser.add_argument("--workers", type=int, help="processes; one for each core by default")
    parser.add_argument("--out", type=Path, default="paper-figures", help="results and checkpoints")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"unknown names {sorted(unknown)}; choose from {', '.join(NAMES)}")
    if options.scale < 1:
        parser.error("--scale must be at least 1")
    scale = None if options.manual else math.inf if options.full else options.scale
    for name in options.names or NAMES:
        print(f"\n# {name}", flush=True)
        start = time.perf_counter()
        run = Run(name, options.out, scale, options.workers)
        importlib.import_module(name).main(run)
        run.finish()
        print(f"({time.perf_counter() - start:.0f} s; saved in {options.out})")
