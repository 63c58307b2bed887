import itertools
from types import SimpleNamespace

import numpy as np
import pytest
import reference

import qutip_rqa as rqa
from qutip_rqa.qmc import solving


def margins(problem, spins):
    return problem.patterns @ spins.astype(int) * problem.targets


@pytest.mark.parametrize("n", [200, 501])
@pytest.mark.parametrize("cost", ["errors", "hinge", "sign"])
@pytest.mark.parametrize("ties", ["correct", "error"])
def test_every_pattern_is_stored(n, cost, ties):
    problem = rqa.Perceptron.random(n, round(0.65 * n), 3, cost, ties)
    result = rqa.solve(problem, target=0, time_limit=60, seed=0)
    assert margins(problem, result.best_spins).min() >= (ties == "error" or cost == "sign")
    assert result.best_energy == 0 and result.solved.any() and result.stopped_by is None
    assert result.problem is problem


@pytest.mark.slow
def test_a_large_perceptron_needs_no_setting():
    problem = rqa.Perceptron.random(4001, 2800, 0)
    assert margins(problem, rqa.solve(problem, time_limit=120, seed=0).best_spins).min() > 0


def test_the_flips_cost_counts_the_flips_that_a_pattern_needs():
    for n, ties in [(5, "correct"), (6, "correct"), (6, "error")]:
        problem, spins = rqa.Perceptron.random(n, 1, 0, "flips", ties), reference.all_spins(n)
        stored = spins[margins(problem, spins.T)[0] >= (ties == "error")]
        needed = (spins[:, None] != stored).sum(axis=2).min(axis=1)
        np.testing.assert_array_equal(problem.energies(), needed)


def test_beyond_capacity_the_energies_are_the_users_own(tmp_path):
    problem = rqa.Perceptron.random(101, 200, 0)
    result = rqa.solve(problem, target=0, time_limit=0.3, seed=0)
    assert result.stopped_by == "time_limit" and not result.solved.any()
    assert result.best_energy == (margins(problem, result.best_spins) < 0).sum()
    assert result.best_energy == min(x["energy"] for x in result.settings["tries"])
    result.save(tmp_path / "solved.npz")
    assert repr(rqa.load(tmp_path / "solved.npz")) == repr(result)
    assert result.plot().lines


class Own(rqa.Problem):
    variables = tuple("abcdefg")

    def _energy(self, spins):
        return np.cos(spins @ np.arange(1.0, 8) ** 1.5)

    def _arguments(self):
        return {}


@pytest.mark.parametrize(
    "problem",
    [
        rqa.Ising.random(18, 0),
        rqa.Ising(1e-9 * np.arange(1, 19), None, offset=1e-3),
        rqa.Polynomial({(k, (k + 1) % 18, (k + 5) % 18): np.cos(k) for k in range(18)}),
        rqa.Sat([(1, 2), (-1, 2), (1, -2), (-1, -2), (3, 18)]),
        rqa.PSpin(18, 3),
        rqa.EnergyTable(np.cos(np.arange(64.0))),
        rqa.Search(0.1),
        Own(),
    ],
    ids=lambda x: type(x).__name__,
)
def test_every_kind_of_problem_reaches_its_minimum(problem):
    lowest = problem.energies().min()
    result = rqa.solve(problem, target=lowest, time_limit=60, seed=0)
    assert (
        problem.energy(result.best_spins) == result.best_energy == pytest.approx(lowest, abs=1e-12)
    )
    assert result.solved.any() and result.stopped_by is None


def test_a_seed_gives_one_result_and_the_summary_shows_what_ran():
    problem = rqa.Perceptron.random(301, 210, 1)
    first, second = (rqa.solve(problem, time_limit=600, seed=5, threads=2) for _ in "12")
    np.testing.assert_array_equal(first.spins, second.spins)
    assert all(
        x in repr(first) for x in ("cost='errors'", "cost='flips'", "Reinforcement", "tries")
    )
    again = rqa.pimc(
        first.anneal,
        **{name: getattr(first, name) for name in ("beta", "slices", "steps", "sweeps")},
        **{"seed": first.settings["tries"][-1]["seed"], "runs": 2, "moves": "local", "target": 0},
    )
    np.testing.assert_array_equal(again.spins, first.spins)


def test_tries_lengthen_until_the_limit(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(solving, "time", SimpleNamespace(perf_counter=lambda: 100 * next(ticks)))
    result = rqa.solve(rqa.Ising.random(40, 0), time_limit=1500, seed=0)
    steps = [x["steps"] for x in result.settings["tries"]]
    assert result.stopped_by == "time_limit" and result.target is None
    assert steps[0] < steps[1] < steps[2]


def test_it_works_in_a_sweep():
    problems = [rqa.Perceptron.random(101, 50, seed) for seed in range(3)]
    data = rqa.sweep(rqa.solve, problems[0], problems=problems, target=0, executor=1)
    assert data.best_energy.values.tolist() == [0, 0, 0]
    with pytest.raises(ValueError, match="solve has no schedule"):
        rqa.sweep(rqa.solve, problems[0], {"r": [0, 1]})


@pytest.mark.parametrize(
    ("name", "energy"),
    [("G1.txt", -11624), ("g05_60.0", -536), ("pm1s_80.0", -79), ("bqp50-1.sparse", -2098)],
)
def test_public_optima(instances, name, energy):
    problem = rqa.read_problem(instances / name)
    assert rqa.solve(problem, target=energy, time_limit=60, seed=0).best_energy == energy


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"problem": rqa.Anneal(rqa.PSpin(3, 3))}, "problem must be"),
        ({"time_limit": 0}, "time_limit"),
        ({"time_limit": None}, "time_limit"),
        ({"target": np.nan}, "target"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rqa.solve(**{"problem": rqa.PSpin(3, 3)} | given)
