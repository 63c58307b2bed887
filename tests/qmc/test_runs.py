import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import qutip_rqa as rqa
from qutip_rqa import _native

TERM = rqa.Reinforcement(rqa.ramp(0, 0.1), -2, 0.5)
GLASS = rqa.Ising.random(24, seed=1)


def random_problem(kind, n, seed):
    random = np.random.default_rng(seed)
    if kind == "whole":
        return rqa.Ising(random.integers(-3, 4, n), 250 * random.integers(-1, 2, (n, n)), 7)
    if kind == "real":
        return rqa.Ising.random(n, seed)
    if kind == "polynomial":
        terms = {tuple(random.integers(0, n, k % 5)): random.normal() for k in range(3 * n)}
        return rqa.Polynomial(terms, variables=range(n))
    if kind == "sat":
        literals = random.integers(1, n + 1, (4 * n, 3)) * random.choice([-1, 1], (4 * n, 3))
        return rqa.Sat([*literals, ()], n=n, maximize=seed % 3 == 0)
    if kind == "p-spin":
        return rqa.PSpin(n, 1 + seed % 4)
    if kind == "table":
        return rqa.EnergyTable(random.normal(size=2 ** min(n, 9)))
    ties = ("correct", "error")[seed % 2]
    return rqa.Perceptron.random(
        n, int(random.integers(0, 330) * (1 + 3 * (seed % 3 == 0))), seed, kind, ties
    )


KINDS = [
    "whole",
    "real",
    "polynomial",
    "sat",
    "p-spin",
    "table",
    "errors",
    "hinge",
    "flips",
    "sign",
]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@given(
    n=st.integers(1, 12) | st.sampled_from([127, 250, 251, 600]),
    seed=st.integers(0, 999),
    slices=st.sampled_from([1, 2, 3, 7, 16, 17, 70, 130]),
    reinforced=st.booleans(),
)
def test_running_energies_are_right_and_paths_agree(kind, n, seed, slices, reinforced):
    problem = random_problem(kind, n if kind != "real" else min(n, 30), seed)
    anneal, results = rqa.Anneal(problem, reinforcement=TERM if reinforced else None), []
    with pytest.MonkeyPatch.context() as patch:
        for path in range(len(_native.INSTRUCTION_SETS)):
            patch.setattr(_native, "isa", path)
            results.append(rqa.pimc(anneal, slices=slices, steps=4, sweeps=2, runs=3, seed=seed))
    for result in results:
        np.testing.assert_array_equal(result.final_slices, results[0].final_slices)
        np.testing.assert_array_equal(result.spins, results[0].spins)
        final = problem.energy(result.final_slices)
        np.testing.assert_allclose(result.mean_energy[:, -1], final.mean(axis=1), atol=1e-8)
        np.testing.assert_allclose(result.min_energy[:, -1], final.min(axis=1), atol=1e-8)
        assert (result.energies <= result.min_energy.min(axis=1) + 1e-8).all()


@pytest.mark.parametrize("n", [250, 251, 70001])
@pytest.mark.parametrize("cost", ["errors", "hinge"])
def test_margins_at_their_extremes(instruction_set, n, cost):
    problem = rqa.Perceptron(np.ones((3, n), np.int8), [1, -1, -1], cost)
    starts = np.outer([1, -1], np.ones(n))
    result = rqa.simulated_annealing(problem, beta=0, steps=1, runs=2, seed=0, initial_state=starts)
    assert result.mean_energy[:, 0].tolist() == problem.energy(result.final_slices[:, 0]).tolist()


def test_the_best_state_is_caught_in_the_middle_of_a_sweep():
    start = np.ones(24)
    result = rqa.simulated_annealing(GLASS, beta=0, steps=1, runs=20, seed=0, initial_state=start)
    on_the_way = np.where(np.tri(25, 24, -1), result.final_slices, start)
    np.testing.assert_allclose(result.energies, GLASS.energy(on_the_way).min(axis=1))
    np.testing.assert_allclose(
        result.acceptance[:, 0], (result.final_slices[:, 0] < 0).mean(axis=1)
    )


@pytest.mark.parametrize("slices", [1, 5, 40])
@pytest.mark.parametrize("target", [None, -22.0])
def test_a_run_depends_on_the_seed_and_its_number_alone(slices, target):
    def run(runs, threads=1, seed=0):
        options = {"steps": 8, "sweeps": 2, "runs": runs, "threads": threads, "seed": seed}
        return rqa.pimc(
            rqa.Anneal(GLASS), beta=0.5 * slices, slices=slices, target=target, **options
        )

    whole = run(40)
    for other in (run(40, threads=3), run(7), run(1)):
        count = len(other.energies)
        np.testing.assert_array_equal(other.final_slices, whole.final_slices[:count])
        np.testing.assert_array_equal(other.mean_energy, whole.mean_energy[:count])
    assert whole.seed == 0 and len(np.unique(whole.mean_energy, axis=0)) == 40
    assert not np.array_equal(run(40, seed=1).mean_energy, whole.mean_energy)
    fresh = run(2, seed=None)
    np.testing.assert_array_equal(fresh.final_slices, run(2, seed=fresh.seed).final_slices)


def test_target_and_success_rate():
    problem = rqa.Ising.random(16, seed=4)
    lowest = problem.energies().min()
    result = rqa.simulated_annealing(problem, steps=6, runs=200, seed=0, target=lowest)
    assert 0 < result.success_rate < 1
    np.testing.assert_array_equal(result.solved, np.isclose(result.energies, lowest))
    assert (result.sweeps_done[~result.solved] == 6).all() and result.sweeps_done.min() < 6
    np.testing.assert_allclose(
        result.min_energy[result.solved & (result.sweeps_done < 6), -1], lowest
    )
    interval = stats.binomtest(int(result.solved.sum()), 200).proportion_ci()
    assert result.success_interval == pytest.approx(tuple(interval))


def test_long_runs_keep_few_records():
    result = rqa.simulated_annealing(GLASS, steps=2500, seed=0)
    assert result.step[[0, -2, -1]].tolist() == [3, 2499, 2500]
    assert result.mean_energy[0, -1] == pytest.approx(GLASS.energy(result.final_slices[0, 0]))


@pytest.mark.parametrize("factor", [1e-200, 1e-3, 1e3, 1e200])
def test_defaults_follow_the_energy_scale(factor):
    small = rqa.Ising.random(18, seed=2)
    scaled = rqa.Ising(factor * small.h, factor * small.J)
    for result in (
        rqa.pimc(rqa.Anneal(scaled), seed=0),
        rqa.simulated_annealing(scaled, runs=8, seed=0),
    ):
        assert result.best_energy / factor == pytest.approx(small.energies().min())
        assert 0.001 < result.acceptance.mean() < 0.5


def test_small_terms_beside_large_penalties_are_resolved():
    pairs = {(i, i + 20): -1000.0 for i in range(20)}
    problem = rqa.Ising([0.0] * 40 + [0.01] * 40, pairs)
    assert rqa.simulated_annealing(problem, seed=0).best_energy == pytest.approx(-20000.4)


def test_reverse_annealing_keeps_or_improves_its_start():
    start = rqa.simulated_annealing(GLASS, steps=2, runs=4, seed=0)
    schedule = rqa.Schedule.from_points([(0, 1), (1, 0.5), (2, 1)])
    backwards = start.spins[:, ::-1].copy()[:, ::-1]  # not contiguous
    result = rqa.pimc(rqa.Anneal(GLASS, schedule), runs=4, seed=0, initial_state=backwards)
    assert (result.energies <= start.energies).all() and result.best_energy < start.energies.max()
    assert (result.final_slices == result.final_slices[:, :1]).all()  # A = 0 at the end


@pytest.mark.parametrize(
    ("problem", "lowest"),
    [
        (rqa.Ising([], {}, 3.0), 3),
        (rqa.Ising([2], {}), -2),
        (rqa.Ising([0, 0, 0], {}), 0),
        (rqa.Ising([0, 0, 0], {(0, 2): 1}), -1),
        (rqa.Sat([]), 0),
        (rqa.Sat([()], n=2), 1),
        (rqa.Polynomial({(): 2}), 2),
        (rqa.Perceptron(np.ones((0, 3)), []), 0),
        (rqa.PSpin(1, 2), -1),
        (rqa.PSpin(200, 3), -200),
    ],
    ids=repr,
)
def test_edge_problems(problem, lowest):
    assert rqa.pimc(rqa.Anneal(problem, reinforcement=TERM), seed=0).best_energy == lowest
    assert rqa.simulated_annealing(problem, runs=16, seed=0).best_energy == lowest


def test_planted_xorsat():
    random = np.random.default_rng(0)
    planted = random.choice([-1, 1], 30)
    triples = {tuple(sorted(random.choice(30, 3, replace=False))) for _ in range(60)}
    problem = rqa.Polynomial({t: -planted[list(t)].prod() for t in triples}, variables=range(30))
    assert rqa.simulated_annealing(problem, runs=32, seed=0).best_energy == -len(triples)


def test_domain_walls_in_a_long_chain_do_not_ride_along_with_the_sweep():
    n = 100_000
    result = rqa.simulated_annealing(rqa.Ising(None, -sparse.eye_array(n, k=1)), steps=30, seed=0)
    assert result.best_energy < -0.7 * n


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("G1.txt", -11624),
        ("G11.txt", -564),
        ("g05_60.0", -536),
        ("pm1s_80.0", -79),
        ("bqp50-1.sparse", -2098),
        ("gka1b.sparse", -133),
        ("bqp50_1.qubo", -2098),
        ("bqp100_1.qubo", -7970),
        ("uf20-01.cnf", 0),
        ("uuf50-01.cnf", 1),
        ("bqpjson_2q.json", -3),
    ],
)
@pytest.mark.slow
def test_known_optima(instances, name, optimum):
    problem = rqa.read_problem(instances / name, maximize=name.endswith(".qubo"))
    assert rqa.pimc(rqa.Anneal(problem), runs=16, seed=0, target=optimum).best_energy == optimum
    assert rqa.simulated_annealing(problem, steps=4000, runs=64, seed=0).best_energy == optimum


@pytest.mark.slow
def test_the_papers_perceptron():
    """Table I has 0.19 here, from 1000 instances."""
    term, count = rqa.Reinforcement(rqa.ramp(0, 0.5), -4, 0.5), 100
    solved = 0
    for seed in range(count):
        anneal = rqa.Anneal(rqa.Perceptron.random(200, 160, seed), rqa.Schedule.constant(), term)
        solved += rqa.pimc(anneal, beta=200, slices=100, seed=seed, target=0).success_rate
    assert solved / count == pytest.approx(0.19, abs=4 * np.sqrt(0.19 * 0.81 / count))


def test_time_limit_returns_the_runs_that_started(capsys):
    result = rqa.pimc(
        rqa.Anneal(GLASS), sweeps=10**9, runs=5, seed=0, time_limit=0.2, progress_bar="text"
    )
    assert result.stopped_by == "time_limit" and len(result.energies) == 1
    assert result.best_energy == GLASS.energy(result.best_spins) and "time_limit" in repr(result)
    assert "100.0%" not in capsys.readouterr().out
    rqa.simulated_annealing(GLASS, seed=0, progress_bar="text")
    assert "100.0%" in capsys.readouterr().out


@pytest.mark.slow
def test_ctrl_c_keeps_the_finished_runs():
    output = reference.run_python("""
import signal, threading, qutip_rqa as rqa
signal.signal(signal.SIGINT, signal.default_int_handler)
anneal = rqa.Anneal(rqa.Ising.random(30, 1))
threading.Timer(1, signal.raise_signal, [signal.SIGINT]).start()
try:
    rqa.pimc(anneal, steps=5, sweeps=200, runs=200000, seed=1, threads=2)
except KeyboardInterrupt as stop:
    first = rqa.pimc(anneal, steps=5, sweeps=200, seed=1)
    print(stop.result.stopped_by, (stop.result.final_slices[0] == first.final_slices[0]).all())
""")
    assert output.split() == ["interrupt", "True"]


def test_summary_plot_and_floor():
    anneal = rqa.Anneal(GLASS, rqa.Schedule.constant(), rqa.Reinforcement(0.5))
    result = rqa.pimc(anneal, beta=40, slices=20, runs=3, seed=0)
    assert result.trotter_step == 2 and "heuristic" in repr(result) and result.floor_reached
    assert result.approximation == "product" and result.attempts == 3 * 1000 * 20 * 24
    np.testing.assert_allclose(result.plot().lines[0].get_ydata(), result.min_energy.mean(axis=0))
    with pytest.warns(rqa.FloorWarning):
        rqa.pimc(anneal.replace(reinforcement=rqa.Reinforcement(0.5, floor=0.01)), seed=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"beta": 0}, "beta"),
        ({"beta": 1e300}, "too large"),
        ({"slices": 0}, "slices"),
        ({"steps": 1.5}, "steps"),
        ({"seed": -1}, "seed"),
        ({"target": np.nan}, "target"),
        ({"moves": "wolff"}, "moves"),
        ({"initial_state": np.ones((3, 24))}, "initial_state must have shape"),
        ({"initial_state": np.zeros(24)}, "0/1"),
        ({"slices": 10**9}, "GB"),
        ({"anneal": rqa.Anneal(rqa.Search(0.1))}, "evolve"),
        (
            {"anneal": rqa.Anneal(GLASS, None, rqa.Reinforcement(1, approximation="exact"))},
            "product",
        ),
        (
            {"anneal": rqa.Anneal(GLASS, None, rqa.Reinforcement(1, source=rqa.Shots(9, 1)))},
            "evolve",
        ),
        ({"anneal": rqa.Anneal(GLASS, None, rqa.Reinforcement(-1, q=-5000))}, "overflows"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((TypeError, ValueError, MemoryError), match=message):
        rqa.pimc(**{"anneal": rqa.Anneal(GLASS), **arguments})
