"""Monte Carlo against a plain C loop, OpenJij and dwave-samplers, on one core."""

import harness  # isort: skip

import ctypes
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import dimod
import numpy as np
import openjij
from dwave.samplers import PathIntegralAnnealingSampler, SimulatedAnnealingSampler

import qutip_rqa as rqa
from qutip_rqa import _native

OPTIMA = {"G1.txt": -11624, "G11.txt": -564, "g05_60.0": -536}


def as_bqm(problem: rqa.Ising) -> dimod.BinaryQuadraticModel:
    pairs = problem.J.tocoo()
    return dimod.BinaryQuadraticModel.from_numpy_vectors(
        problem.h, (pairs.row, pairs.col, pairs.data), problem.offset, "SPIN"
    )


def paper_run(problem: rqa.Perceptron, **options: Any) -> rqa.MonteCarloResult:
    term = rqa.Reinforcement(r=rqa.ramp(0, 0.5), q=-4, lam=0.5)
    anneal = rqa.Anneal(problem, rqa.Schedule.constant(), term)
    return rqa.pimc(anneal, beta=200, slices=100, seed=1, **options)


def plain_loop(flags: str) -> Any:
    """plain_metropolis.c, as a function from a problem to the fewest errors seen."""
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("plain_metropolis.c"), f"{folder}/plain.so"
        command = ["cc", *flags.split(), "-shared", "-fPIC", source, "-o", library, "-lm"]
        subprocess.check_call(command)
        loop = ctypes.CDLL(library).anneal
    loop.argtypes = [np.ctypeslib.ndpointer(np.int16), ctypes.c_uint64]
    return lambda x: loop(np.array(x.patterns.T * x.targets, np.int16, order="C"), 1)


def field() -> None:
    """Not a timing: the success rate with the field as the paper prints it, which pimc lacks."""
    printed = plain_loop("-O3 -march=native -DPRINTED_FIELD")
    problems = [rqa.Perceptron.random(200, 160, seed) for seed in range(200)]
    solved = [sum(printed(x) == 0 for x in problems)]
    solved.append(sum(paper_run(x, target=0).best_energy == 0 for x in problems))
    print("of 200 instances, the printed field solves {} and the true marginals {}".format(*solved))


def perceptron() -> None:
    problems = [rqa.Perceptron.random(200, 160, seed) for seed in range(8)]

    def on_isa(isa: int, problem: rqa.Perceptron) -> float:
        _native.isa = isa
        return paper_run(problem).best_energy

    runs = {f"plain C, {flags}": plain_loop(flags) for flags in ("-O3", "-O3 -march=native")}
    runs |= {
        f"pimc, {name}": partial(on_isa, isa) for isa, name in enumerate(_native.INSTRUCTION_SETS)
    }
    races = [harness.race({x: partial(run, k) for x, run in runs.items()}, 3) for k in problems]
    each = {}
    for label in runs:
        seconds, errors = np.mean([race[label] for race in races], axis=0)
        each[label] = seconds / 2e7 * 1e9
        print(f"{label:>28}: {each[label]:6.2f} ns an attempt, {errors:.2f} errors left")
    for label in list(runs)[:2]:
        harness.verdict(f"against {label}", each[label] / list(each.values())[-1], least=10)


def attempts() -> None:
    """The same β, Γ, slices and linear schedule; the difference of two lengths removes set-up."""
    for name in ("G1.txt", "G11.txt"):
        problem = rqa.read_problem(harness.instances() / name)
        bqm = as_bqm(problem)
        for slices in (4, 16, 64):
            beta, runs = 2.0 * slices, max(16 // slices, 1)
            short, long = 400 // slices, 16000 // slices

            def ours(steps: int, beta=beta, slices=slices, runs=runs, problem=problem) -> float:
                anneal = rqa.Anneal(problem, rqa.Schedule.linear())
                options = {"sweeps": 1, "runs": 4 * runs, "seed": 1, "moves": "local"}
                return rqa.pimc(
                    anneal, beta=beta, slices=slices, steps=steps, **options
                ).energies.mean()

            def peer(steps: int, beta=beta, slices=slices, bqm=bqm) -> float:
                schedule = [(k / steps, 1) for k in range(1, steps + 1)]
                options = {"beta": beta, "gamma": 1.0, "trotter": slices, "schedule": schedule}
                return openjij.SQASampler().sample(bqm, seed=1, sparse=True, **options).first.energy

            calls = {(run, x): partial(run, x) for run in (ours, peer) for x in (short, long)}
            times, each = harness.race(calls, 5), []
            for label, run, count in (("pimc", ours, 4 * runs), ("OpenJij", peer, 1)):
                (first, _), (second, energy) = times[run, short], times[run, long]
                each.append((second - first) / ((long - short) * count * slices * problem.n) * 1e9)
                print(
                    f"{name} P = {slices:2} {label:>8}: {each[-1]:6.2f} ns an attempt, "
                    f"energy {energy:.0f}"
                )
            harness.verdict(f"{name}, P = {slices}", each[1] / each[0], least=10)


def single() -> None:
    """One run leaves 15 lanes idle; the peer's loop is scalar. Both take the same β."""
    for name in ("G1.txt", "G11.txt"):
        problem = rqa.read_problem(harness.instances() / name)
        ours = partial(rqa.simulated_annealing, problem, steps=10_000, seed=1)
        options = {"beta_schedule_type": "custom", "beta_schedule": ours(runs=1).beta, "seed": 1}
        peer = partial(SimulatedAnnealingSampler().sample, as_bqm(problem), **options)
        calls = {"one": partial(ours, runs=1), "sixteen": partial(ours, runs=16), "peer": peer}
        one, sixteen, theirs = (seconds for seconds, _ in harness.race(calls, 7).values())
        print(
            f"{name}: one run takes {1000 * one:.0f} ms, {one / sixteen:.2f}× the time of sixteen "
            f"and {one / theirs:.2f}× that of dwave-samplers"
        )


class Trial(NamedTuple):
    to_solution: float
    each_read: float
    solved: int
    reads: int


def trial(run: Any, optimum: float, budget: float, seed: int) -> Trial:
    """Repeat run(reads, seed) in growing batches until the budget of seconds is spent."""
    spent, reads, solved, batch = 0.0, 0, 0, 1
    while spent < budget:
        seconds, energies = harness.timed(partial(run, batch, seed + reads))
        spent, reads = spent + seconds, reads + len(energies)
        solved += int(np.sum(np.asarray(energies) <= optimum + 1e-6))
        batch *= 2 if seconds < budget / 4 else 1  # to spread the cost of a call
    return Trial(rqa.time_to_solution(solved / reads, spent / reads), spent / reads, solved, reads)


def tuned(run: Any, ladder: tuple[int, ...], optimum: float, budget: float) -> tuple[Trial, int]:
    """Sweeps are ranked on one set of seeds, and the best two are measured again on another."""
    scouted = {}
    for sweeps in ladder:
        scouted[sweeps] = trial(partial(run, sweeps), optimum, budget, seed=1)
        if scouted[sweeps].each_read > budget / 2:
            break  # one longer read alone would outlast the best peer's time to solution
    # Among lengths that never succeeded, the longest is the likeliest to.
    ranked = sorted(scouted, key=lambda x: (scouted[x].to_solution, -x))
    return min((trial(partial(run, x), optimum, 3 * budget, seed=10**6), x) for x in ranked[:2])


def contenders(problem: rqa.Ising) -> dict[str, Any]:
    """Each is f(sweeps, reads, seed) -> energies. A sweep visits every spin of every slice."""
    bqm, betas = as_bqm(problem), rqa.simulated_annealing(problem, steps=10, seed=0).beta
    scale = betas[0]

    def dwave(sampler: Any, sweeps: int, reads: int, seed: int, **options: Any) -> Any:
        return sampler.sample(
            bqm, num_sweeps=sweeps, num_reads=reads, seed=seed, **options
        ).record.energy

    def dwave_quantum(sweeps: int, reads: int, seed: int) -> Any:
        s, beta = np.arange(1, sweeps + 1) / sweeps, 8 * scale
        fields = {"Hp_field": beta * np.ones(sweeps), "Hd_field": beta * (1 - s) / (2 * scale)}
        return dwave(
            PathIntegralAnnealingSampler(),
            sweeps,
            reads,
            seed,
            beta_schedule_type="custom",
            **fields,
        )

    def jij(sampler: Any, sweeps: int, reads: int, seed: int, **options: Any) -> Any:
        # Unseeded, because with a seed all of OpenJij's reads repeat one run.
        return sampler.sample(
            bqm, num_sweeps=sweeps, num_reads=reads, sparse=True, **options
        ).record.energy

    def annealing(sweeps: int, reads: int, seed: int) -> Any:
        return rqa.simulated_annealing(problem, steps=sweeps, runs=16 * reads, seed=seed).energies

    def path_integral(r: float, sweeps: int, reads: int, seed: int) -> Any:
        term = rqa.Reinforcement(r=rqa.ramp(0, r / scale), lam=0.5) if r else None
        steps = min(sweeps, 100)
        options = {"slices": 16, "steps": steps, "sweeps": sweeps // steps, "moves": "local"}
        return rqa.pimc(
            rqa.Anneal(problem, reinforcement=term), runs=reads, seed=seed, **options
        ).energies

    return {
        "ours: simulated_annealing": annealing,
        "ours: pimc": partial(path_integral, 0),
        "ours: pimc, reinforced": partial(path_integral, 0.03),
        "dwave SA": partial(dwave, SimulatedAnnealingSampler()),
        "dwave SA, our β range": partial(
            dwave, SimulatedAnnealingSampler(), beta_range=betas[[0, 8]]
        ),
        "dwave path integral": partial(dwave, PathIntegralAnnealingSampler()),
        "dwave path integral, driven": dwave_quantum,
        "OpenJij SA": partial(jij, openjij.SASampler()),
        "OpenJij SQA": partial(
            jij, openjij.SQASampler(), trotter=4, beta=24 * scale, gamma=1 / scale
        ),
    }


def solution() -> None:
    for name, ladder, budget in (
        ("G1.txt", (300, 1000, 3000, 10000), 2.0),
        ("G11.txt", (300, 1000, 3000, 10000, 30000), 2.0),
        ("g05_60.0", (10, 20, 50, 100, 300), 0.2),
    ):
        best = {}
        for label, run in contenders(rqa.read_problem(harness.instances() / name)).items():
            found, sweeps = tuned(run, ladder, OPTIMA[name], budget)
            best[label] = found.to_solution
            print(
                f"{name} {label:>28}: {1000 * found.to_solution:9.3f} ms at {sweeps} sweeps "
                f"({found.solved} of {found.reads} solved, {1000 * found.each_read:.3g} ms each)"
            )
        ours = min(time for label, time in best.items() if label.startswith("ours"))
        peer = min(time for label, time in best.items() if not label.startswith("ours"))
        harness.verdict(f"{name}, time to 99% success", peer / ours, least=5)


def threads() -> None:
    problem = rqa.Perceptron.random(200, 160, seed=1)
    one, two = (partial(paper_run, problem, runs=64, threads=k) for k in (1, 2))
    harness.verdict("two threads", harness.bracketed(one, {"two": two}, rounds=5)["two"], least=1.8)


def scaling() -> None:
    """A random graph of mean degree 6, with 16 slices and 200 sweeps."""
    base = harness.in_fresh_process("")[2]
    for n in (1000, 10_000, 100_000, 1_000_000):
        each, _, peak = harness.in_fresh_process(f"""
import numpy as np, scipy.sparse
random = np.random.default_rng(1)
entries = random.choice([-1, 1], 3 * {n}), random.integers(0, {n}, (2, 3 * {n}))
J = scipy.sparse.coo_array(entries, shape=({n}, {n}))
result = rqa.pimc(rqa.Anneal(rqa.Ising(None, J)), slices=16, sweeps=2, seed=1, moves="local")
print(result.run_time / result.attempts * 1e9)""")
        print(
            f"N = {n:>7}: {float(each):.2f} ns an attempt, "
            f"{(peak - base) * 1000:.1f} MB above the import"
        )


if __name__ == "__main__":
    parts = [perceptron, attempts, single, solution, threads, scaling, field]
    harness.main(parts, "dwave-samplers", "openjij")
