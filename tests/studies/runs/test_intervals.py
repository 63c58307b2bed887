import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import qutip_rqa as rqa
from qutip_rqa._reporting.statistics import binomial_interval
from qutip_rqa.studies.runs.summaries import success_interval


def interval(samples):
    return success_interval({"success": np.array(samples)[:, None]})


def test_tiny_successes_in_a_sweep():
    problems = [rqa.Search(p0) for p0 in np.linspace(0.8e-6, 1.2e-6, 20)]
    data = rqa.sweep(rqa.evolve, problems[0], problems=problems, duration=5, executor=1)
    student = stats.ttest_1samp(data.success.values, 0).confidence_interval()
    assert [data.success_low, data.success_high] == pytest.approx(student, rel=0.01)


@given(st.lists(st.floats(0.01, 1), min_size=5, max_size=30), st.integers(6, 14))
def test_an_interval_holds_its_estimate_and_shrinks_with_it(values, decades):
    values = np.array(values)
    low, high = interval(values * 10.0**-decades)
    assert low <= np.mean(values * 10.0**-decades) <= high < 10 * values.max() * 10.0**-decades
    smaller = np.array(interval(values * 10.0 ** -(decades + 3)))
    assert 1000 * smaller == pytest.approx([low, high], rel=0.01, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "width", "scale"),
    [(20, 0.5, 1e-3), (20, 1.5, 1e-4), (20, 2, 1e-12), (8, 1, 1e-8), (100, 1.5, 1e-6)],
)
@pytest.mark.parametrize("of_failure", [False, True])
def test_coverage_on_lognormal_instances(count, width, scale, of_failure):
    repeats, mean = 1000, scale * np.exp(width**2 / 2)
    samples = scale * np.random.default_rng(0).lognormal(0, width, (repeats, count))
    if of_failure:
        samples, mean = 1 - samples, 1 - mean
    low, high = np.array([interval(row) for row in samples]).T
    assert np.mean((low <= mean) & (mean <= high)) == pytest.approx(
        0.95, abs=4 * np.sqrt(0.95 * 0.05 / repeats) + 0.01 * (count == 100)
    )


@pytest.mark.parametrize(("successes", "trials"), [(3, 10**9), (2 * 10**7, 10**8), (7, 9), (0, 5)])
def test_binomial_intervals_at_any_count(successes, trials):
    low, high = binomial_interval(successes, trials)
    assert stats.binom.cdf(successes, trials, high) == pytest.approx(0.025, rel=0.01)
    if successes:
        assert stats.binom.sf(successes - 1, trials, low) == pytest.approx(0.025, rel=0.01)


def test_an_average_of_few_runs_has_students_interval():
    anneal = rqa.Anneal(rqa.Search(0.3), None, rqa.Reinforcement(-1, source=rqa.Shots(1000, 0.5)))
    data = rqa.sweep(rqa.evolve, anneal, duration=1, runs=3, executor=1)
    reach = stats.t.ppf(0.975, 2) * data.success_error
    assert data.success_high == pytest.approx(data.success_rate + reach)


CUT = {"sweeps": 10**9, "time_limit": 0.05, "runs": 3, "target": -1000}


def test_runs_that_were_cut_off_are_no_failures():
    anneal = rqa.Anneal(rqa.Ising.random(30, 1))
    with pytest.warns(RuntimeWarning, match="cut off runs at 1 of 1"):
        data = rqa.sweep(rqa.pimc, anneal, executor=1, **CUT)
    assert (data.cut_off, data.trials, data.success_low, data.success_high) == (1, 0, 0, 1)
    assert np.isnan(data.success_rate) and np.isnan(data.median_time_to_solution)
    result = rqa.pimc(anneal, **CUT)
    assert result.cut_off.all() and result.success_interval == (0, 1)
    assert "0 of 0 reached energy -1000, and 1 were cut off" in repr(result)
    with pytest.warns(RuntimeWarning, match="cut off"):
        assert np.isnan(result.success_rate)


def test_the_interval_allows_for_either_end_of_a_cut_off_run():
    counts = {"success": 0.25, "trials": 40.0, "cut_off": 10.0}
    found = success_interval({name: np.array([[x]]) for name, x in counts.items()})
    low, high = (stats.binomtest(k, 50).proportion_ci() for k in (10, 20))
    assert found == pytest.approx((low.low, high.high))


@pytest.mark.parametrize("unseen", [[rqa.Ising.random(3, 2), rqa.Ising.random(3, 1)], None])
def test_training_problems_cannot_pass_for_unseen(unseen):
    problems = [rqa.Ising.random(3, seed) for seed in (0, 1, 3, 1)]
    with pytest.raises(ValueError, match="same as training problem.*unseen=0"):
        rqa.tune(
            rqa.evolve, problems[0], {"r": (0, 1)}, problems=problems, unseen=unseen, duration=1
        )
