import sys

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import qutip_rqa as rqa
from qutip_rqa.studies.runs.summaries import success_interval

PROBLEMS = [rqa.Ising.random(3, seed) for seed in range(4)]


def test_points_and_statistics_equal_direct_calls(tmp_path):
    grid = {"r": {"off": 0, "rising": (0, 0.5)}, "duration": [1, 3]}
    named = dict(zip("abcd", PROBLEMS, strict=True))
    data = rqa.sweep(rqa.evolve, PROBLEMS[0], grid, problems=named, q=-2, lam=0.5, executor=1)
    term = rqa.Reinforcement(rqa.ramp(0, 0.5), -2, 0.5)
    direct = [rqa.evolve(rqa.Anneal(x, reinforcement=term), 3) for x in PROBLEMS]
    success = np.array([x.success_probability for x in direct])
    residual = [x.final_energy - x.ground_energy for x in direct]
    point = data.sel(r="rising", duration=3)
    assert data.success.dims == ("r", "duration", "instance")
    assert point.success.sel(instance="c") == pytest.approx(success[2], abs=1e-6)
    assert point.success_rate == pytest.approx(success.mean(), abs=1e-6)
    assert point.success_low < point.success_rate < point.success_high
    assert point.mean_residual_energy == pytest.approx(np.mean(residual), abs=1e-6)
    assert point.mean_residual_energy_error == pytest.approx(stats.sem(residual), abs=1e-6)
    times = 3 * np.log(0.01) / np.log(1 - success)
    assert point.time_to_solution.values == pytest.approx(times, rel=1e-5)
    assert point.median_time_to_solution == pytest.approx(np.median(times), rel=1e-5)
    data.to_netcdf(tmp_path / "data.nc", engine="scipy")
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "data.nc", engine="scipy"), data)


def test_gap_percentiles_and_array_measures():
    options = {"problems": PROBLEMS, "measure": lambda result: {"gap": result.gap}, "executor": 1}
    data = rqa.sweep(rqa.track, PROBLEMS[0], {"steps": [4, 8]}, **options)
    direct = [rqa.track(rqa.Anneal(problem), steps=4) for problem in PROBLEMS]
    expected = np.percentile([x.min_gap for x in direct], [0, 25, 50])
    assert data.gap_percentile.sel(steps=4, percentile=[0, 25, 50]).values == pytest.approx(
        expected
    )
    padded = np.append(direct[1].gap, [np.nan] * 4)
    assert data.gap.sel(steps=4, instance=1).values == pytest.approx(padded, nan_ok=True)


def test_monte_carlo_success_at_both_extremes():
    ring = rqa.Ising(None, {(i, (i + 1) % 6): -1 for i in range(6)})
    options = {"seeds": [0, 1], "runs": 10, "steps": 200, "executor": 1}
    data = rqa.sweep(rqa.simulated_annealing, ring, {"target": [-7, -6]}, **options)
    assert data.success_rate.values.tolist() == [0, 1]
    assert data.time_to_solution.values.tolist() == [np.inf, 1200]
    exact = stats.binomtest(0, 20).proportion_ci().high
    assert data.success_high.values == pytest.approx([exact, 1])
    assert data.success_low.values == pytest.approx([0, 1 - exact])
    assert "success" not in rqa.sweep(rqa.simulated_annealing, ring, **options)


def test_seeds_follow_the_stated_rule_and_gamma_scales_the_default():
    problem = rqa.Ising.random(30, seed=1)
    options = {"steps": 2, "sweeps": 1, "slices": 4, "runs": 3}
    grid = {"gamma": [1, 50]}
    study = {"problems": [problem] * 2, "seed": 7, "measure": lambda x: {"step": x.trotter_step}}
    data = rqa.sweep(rqa.pimc, problem, grid, executor=1, **study, **options)
    for k in range(2):
        direct = rqa.pimc(rqa.Anneal(problem), seed=7 + 2**32 * k, **options)
        assert data.energy.sel(gamma=1, instance=k) == direct.energies.mean()
        assert data.step.sel(gamma=50, instance=k) == pytest.approx(50 * direct.trotter_step)


def test_mean_field_and_path():
    data = rqa.sweep(rqa.mean_field, rqa.PSpin(4, 2), {"path": [[0.5], [0.25]]}, executor=1)
    # The transition is at B / A = 1/2, a third of the way along the linear schedule.
    assert data.transition.values == pytest.approx([1 / 3, 0.5 + 1 / 18], abs=1e-4)


@pytest.mark.parametrize("runs", [1, 20])
def test_intervals_cover_the_mean_over_unlike_instances(runs):
    random, repeats = np.random.default_rng(0), 1000
    covered = 0
    for _ in range(repeats):
        success = random.binomial(runs, random.beta(0.5, 1.5, (30, 1))) / runs
        low, high = success_interval({"success": success, "trials": np.full((30, 1), runs)})
        covered += low <= 0.25 <= high
        assert high - low < 0.4
    assert covered / repeats > 0.95 - 4 * np.sqrt(0.95 * 0.05 / repeats)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=6))
def test_an_interval_holds_its_estimate(values):
    low, high = success_interval({"success": np.array(values)[:, None]})
    assert 0 <= low <= np.mean(values) + 1e-12 and np.mean(values) - 1e-12 <= high <= 1


@pytest.mark.parametrize(
    ("grid", "options", "error", "message"),
    [
        ({"durations": [1]}, {}, TypeError, "unexpected keyword argument 'durations'"),
        ({"r": [1]}, {}, TypeError, "missing.*duration"),
        ({"duration": 1}, {}, TypeError, "list or a dict"),
        ({"duration": []}, {}, ValueError, "at least one"),
        ({"duration": [1, 1]}, {}, ValueError, "print differently"),
        ({"duration": [1]}, {"duration": 1}, ValueError, "both varied and fixed"),
        ({"duration": [-1]}, {}, RuntimeError, "every point.*duration must be positive"),
        ({"q": [1]}, {"duration": 1}, RuntimeError, "no effect"),
        ({"duration": [1]}, {"problems": [1]}, TypeError, r"problems\[0\]"),
        ({"duration": [1]}, {"seeds": [-1]}, ValueError, "seeds"),
        ({"duration": range(10**12)}, {}, MemoryError, "duration"),
        (dict.fromkeys(["duration", "r", "q"], range(10**4)), {}, MemoryError, "sweep of"),
    ],
)
def test_bad_input(grid, options, error, message):
    with pytest.raises(error, match=message):
        rqa.sweep(rqa.evolve, PROBLEMS[0], grid, executor=1, **options)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="'sweep' extra"):
        rqa.sweep(rqa.track, PROBLEMS[0])


def test_a_users_solver_may_require_its_seed():
    data = rqa.sweep(lambda anneal, seed: {"got": seed}, PROBLEMS[0], seeds=[3, 5], executor=1)
    assert data.got.values.tolist() == [3, 5]


def test_a_sweep_without_axes_can_be_written(tmp_path):
    data = rqa.sweep(rqa.evolve, rqa.PSpin(2, 2), duration=1, executor=1)
    assert data.error.dtype.kind == "U"  # xarray 2024.1 cannot write a single object
    data.to_netcdf(tmp_path / "data.nc", engine="scipy")
