import sqlite3
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reference
from reference import FOUR_SPINS
from scipy.optimize import minimize_scalar

import qutip_rqa as rqa
from qutip_rqa.studies.runs import job
from qutip_rqa.studies.tuning import chain_rule, fairness, search

PROBLEMS = [rqa.Ising.random(3, seed) for seed in range(8)]
BOUNDS = {"A": [(0, 1)] * 3, "B": [(0, 1)] * 3, "r": [(-1, 1)] * 3, "lam": (0.1, 1)}
ONE_SPIN = rqa.Ising([1.0], None)


def tune(bounds=BOUNDS, anneal=PROBLEMS[0], solver=rqa.evolve, **changes):
    defaults = {"problems": PROBLEMS, "optimizer": "gradient", "budget": 25, "executor": 1}
    timing = {} if "duration" in bounds else {"duration": 2}
    return rqa.tune(solver, anneal, bounds, **defaults | timing | changes)


@pytest.fixture(scope="module")
def result():
    return tune(q=-2, objective="log_success")


def test_it_finds_the_optimum_of_a_closed_form():
    """In a constant Hamiltonian, one spin's success is 1/2 + A B sin²(w T) / w²."""

    def success(A):
        return 0.5 + A * np.sin(np.hypot(A, 1)) ** 2 / (A * A + 1)

    anneal = rqa.Anneal(ONE_SPIN, rqa.Schedule.constant(2))
    found = tune({"A": (0, 3)}, anneal, problems=None, duration=1)
    best = minimize_scalar(lambda A: -success(A), bounds=(0, 2))
    assert found.parameters["A"] == pytest.approx(best.x, abs=1e-3)
    assert found.score == pytest.approx(-best.fun, abs=1e-6)


def test_the_scores_are_those_of_the_anneal_and_the_budget_is_kept(result):
    def plain(anneal, problem):
        p = abs(reference.final_ket(anneal.replace(problem=problem), 2)) ** 2
        return np.log(p[problem.energies().argmin()])

    for side in (result.tuned, result.baseline):
        assert side.scores == pytest.approx(
            [plain(side.anneal, x) for x in result.unseen], abs=1e-5
        )
        assert len(side.history) == 25
        assert side.training_score == side.history.max() > side.history[0] + 0.1
    assert result.baseline_bounds.keys() == {"A", "B"}
    assert result.baseline.anneal.reinforcement is None


@pytest.mark.parametrize(
    "bounds",
    [
        BOUNDS | {"q": (-2, 2), "duration": (1, 3)},
        {"path": [(0, 1)] * 2, "gamma": (0.5, 2), "r": (0, 1), "lam": [(0.2, 1)] * 2},
    ],
)
@pytest.mark.parametrize("allowance", [None, 1.5])
def test_derivatives_by_the_parameters_against_differences_of_evolve(bounds, allowance):
    fixed = {} if "duration" in bounds else {"duration": 2}
    study = job.Study(rqa.evolve, FOUR_SPINS, None, fixed, bounds)
    box = search.Box("bounds", bounds)
    box = fairness.EnergyBudget(study, box, allowance) if allowance else box
    random, rule = np.random.default_rng(0), chain_rule.ChainRule(study, "success", box, {})
    point, direction = random.uniform(0.5, 0.9, box.size), random.normal(size=box.size)
    ((_, task),) = rule.jobs(point, range(1))
    higher, lower = (
        study.job(0, 0, box.parameters(point + x * direction))().measures["success"]
        for x in (1e-4, -1e-4)
    )
    along = direction @ rule.chain(point) @ task().measures[chain_rule.STORED_GRADIENT]
    assert along == pytest.approx((higher - lower) / 2e-4, rel=1e-4)


def test_restarts_leave_a_shallow_well_and_failures_do_not_stop_it():
    def loss(x):
        wells = 1e-9 * np.array([1, 2]) * np.exp(-50 * (x - [0.2, 0.7]) ** 2)
        slope = wells @ (100 * (x - [0.2, 0.7]))
        return (np.inf, 0 * x) if x > 0.9 else (-wells.sum(), np.array([slope]))

    points, losses = search.follow_gradient(loss, np.array([0.15]), 100, 0)
    assert len(points) == 100
    assert points[losses.argmin()] == pytest.approx(0.7, abs=1e-3)


@pytest.mark.slow
def test_executors_agree_and_a_checkpoint_resumes(tmp_path, monkeypatch):
    given = {"problems": [rqa.Ising.random(2, seed) for seed in range(50)], "budget": 10}
    with ThreadPoolExecutor(3) as pool:
        first = tune(**given, executor=pool, checkpoint=tmp_path / "study.db")
    with sqlite3.connect(tmp_path / "study.db") as database:
        database.execute("DELETE FROM points WHERE key LIKE '%null%slopes%'")
    database.close()
    called, original = [], chain_rule.GradientJob.__call__
    monkeypatch.setattr(
        chain_rule.GradientJob, "__call__", lambda x: called.append(x) or original(x)
    )
    again = tune(**given, checkpoint=tmp_path / "study.db")
    assert called and all(x.anneal.reinforcement is None for x in called)
    assert again.parameters == first.parameters
    np.testing.assert_array_equal(again.baseline.history, first.baseline.history)
    with pytest.raises(ValueError, match="different study"):
        tune(**given, optimizer="evolution", checkpoint=tmp_path / "study.db")


def test_the_spread_against_a_plain_model():
    anneal = rqa.Anneal(FOUR_SPINS, reinforcement=rqa.Reinforcement(0.5, -2, 0.5))
    found = rqa.evolve(anneal, 2, times=[0, 2], options={"store_spread": True})
    p = abs(reference.final_ket(anneal, 2)) ** 2
    final = np.ptp(FOUR_SPINS.energies() + 0.5 * reference.entropy(p, -2, 0.5))
    assert found.spread == pytest.approx([0, final], abs=1e-5)


@pytest.mark.slow
def test_an_uneven_comparison_is_said_to_be_so(result):
    ranges = np.mean([np.ptp(x.energies()) for x in result.problems])
    assert result.untuned.spread == pytest.approx(ranges / 2)
    assert result.tuned.spread > 1.05 * result.baseline.spread
    assert "not level" in repr(result) and "equal_energy=True" in repr(result)
    narrow = tune(baseline={"A": [(0, 1)] * 2, "B": [(0, 0.5)] * 3}, budget=10)
    assert "less freedom in A, B" in narrow.imbalance


def test_equal_energy_gives_the_baseline_as_much_and_no_more(result):
    level = tune(q=-2, objective="log_success", equal_energy=True)
    assert level.parameters == result.parameters
    assert result.baseline.spread < level.baseline.spread < 1.001 * level.tuned.spread
    ranges = np.mean([np.ptp(x.energies()) for x in result.problems])
    assert level.baseline_bounds["B"].max() * ranges == pytest.approx(3 * level.tuned.spread)
    assert level.baseline.training_score > result.baseline.training_score
    assert level.imbalance is None and "not level" not in repr(level)


def test_the_schedule_is_drawn_and_saved(result, tmp_path):
    result.save(tmp_path / "tuned.npz")
    loaded = rqa.load(tmp_path / "tuned.npz")
    assert repr(loaded) == repr(result)
    lines = {x.get_label(): x.get_ydata() for x in loaded.plot(quantity="schedule").lines}
    assert lines.keys() == {"A", "B", "r", "λ", "A, baseline", "B, baseline"}
    assert lines["r"][[0, 200, -1]] == pytest.approx(result.parameters["r"])
    assert loaded.plot().lines[0].get_ydata()[-1] == result.tuned.training_score


def test_a_percentile_looks_after_the_hardest():
    def solver(anneal, x):
        return {"success": x if anneal.problem is not PROBLEMS[0] else 0.5 - x}

    given = {"solver": solver, "optimizer": "evolution", "budget": 60, "unseen": 0}
    for objective, best in [("success", 0.5), ("percentile_0", 0.25), ("log_success", 0.4375)]:
        found = rqa.tune(
            anneal=PROBLEMS[0],
            bounds={"x": (0, 0.5)},
            problems=PROBLEMS,
            executor=1,
            objective=objective,
            **given,
        )
        assert found.parameters["x"] == pytest.approx(best, abs=0.01)


def test_sweep_varies_A_and_B():
    data = rqa.sweep(
        rqa.evolve, FOUR_SPINS, {"A": [(1, 1, 0), 0.5]}, B=[0, 1, 1], duration=2, executor=1
    )
    for found, A in zip(data.success.values, (rqa.piecewise([1, 1, 0]), 0.5), strict=True):
        anneal = rqa.Anneal(FOUR_SPINS, rqa.Schedule(A, rqa.piecewise([0, 1, 1])))
        assert found == pytest.approx(abs(reference.final_ket(anneal, 2)[3]) ** 2, abs=1e-6)


@pytest.mark.parametrize(
    "solver",
    [
        lambda anneal, A, optimizer: {"success": A * (optimizer == "own")},
        lambda anneal, **given: {"success": given.get("A", 0) * (given["optimizer"] == "own")},
    ],
)
def test_a_solver_keeps_its_own_arguments_of_the_new_names(solver):
    found = rqa.tune(solver, ONE_SPIN, {"A": (0, 1)}, optimizer="own", budget=20, executor=1)
    assert found.score == pytest.approx(1, abs=0.01)


CURVED = rqa.Anneal(PROBLEMS[0], rqa.Schedule(rqa.piecewise([1, 0.2, 0]), lambda s: s * s))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solver": rqa.trajectories, "c_ops": [], "feedback": "ensemble"}, "needs evolve"),
        ({"objective": "percentile_10"}, "needs one of the objectives"),
        ({"objective": "percentile"}, "such as 'percentile_10'"),
        ({"bounds": {"r": (0, 1), "floor": (0, 0.1)}}, r"no derivative by \['floor'\]"),
        ({"method": "vern7"}, "cannot take this method"),
        ({"bath": rqa.noise.OhmicBath(1, 0.01, 10)}, "cannot take this bath"),
        ({"anneal": CURVED, "bounds": {"r": (0, 1)}}, "Tune 'A' and 'B'"),
        ({"source": rqa.Shots(10, 0.5)}, "cannot run source"),
        ({"optimizer": "adam"}, "optimizer must be"),
        ({"equal_energy": True, "baseline": False}, "equal_energy needs a baseline"),
    ],
)
def test_refusals_come_before_any_work(changes, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        tune(**changes, checkpoint=tmp_path / "study.db")
    assert not list(tmp_path.iterdir())
