"""A file format of your own: one coupling of a chain on each line."""

from pathlib import Path

import qutip_rqa as rqa


def read_chain(lines: list[str]) -> rqa.Ising:
    couplings = [float(line) for line in lines if line.strip()]
    return rqa.Ising(None, {(k, k + 1): value for k, value in enumerate(couplings)})


rqa.register_format("chain", read_chain, suffixes=[".chain"], meaning="the couplings of a chain")

Path("short.chain").write_text("1\n-0.5\n")
problem = rqa.read_problem("short.chain")
print(problem)
