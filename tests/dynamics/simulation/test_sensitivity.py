"""Results that rounding decides come with a warning, and others without."""

import numpy as np
import pytest
import reference

import qutip_rqa as rqa


def ring(n, fields=None):
    return rqa.Ising(fields, {(i, (i + 1) % n): 1.0 for i in range(n)})


FRUSTRATED = rqa.Anneal(ring(5), reinforcement=rqa.Reinforcement(2, 0, 0.5))
TRACKED = rqa.Anneal(ring(7), reinforcement=rqa.Reinforcement(rqa.ramp(0, 1), -1, 0.5))
FIELDS = 0.01 * np.random.default_rng(0).standard_normal(7)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["vern7", "split"])
def test_evolve_on_a_frustrated_ring(method, tmp_path):
    with pytest.warns(rqa.SensitivityWarning, match="small field.*average"):
        result = rqa.evolve(FRUSTRATED, 100, method=method, times=[100])
    assert result.sensitive and result.sensitivity > 0.01 and "rounding" in repr(result)
    result.save(tmp_path / "a")
    assert rqa.load(tmp_path / "a").sensitivity == result.sensitivity


PAIR = rqa.Anneal(rqa.Ising([0.0], None), rqa.Schedule(1, 0), rqa.Reinforcement(2))


def test_the_other_equations_share_the_check():
    """One spin along x is unstable once r > A, and grows as exp(2t √(A (r − A)))."""
    c_ops = rqa.noise.dephasing(1, 1e-6)
    with pytest.warns(rqa.SensitivityWarning):
        assert rqa.evolve(PAIR, 20, c_ops=c_ops, times=[20]).sensitive
    for feedback in ("ensemble", "individual"):
        with pytest.warns(rqa.SensitivityWarning):
            rqa.trajectories(PAIR, 20, c_ops=c_ops, feedback=feedback, ntraj=2, seed=0)


@pytest.mark.parametrize(
    "given", [{"options": {"rtol": 1e-9}}, {"method": "split", "options": {"atol": 1e-9}}]
)
def test_the_twin_grows_at_the_rate_of_linear_theory(given):
    first, second = (rqa.evolve(PAIR, t, times=[t], **given).sensitivity for t in (8.1, 8.6))
    assert np.log(second / first) == pytest.approx(1, abs=0.05)


def test_the_check_can_be_turned_off():
    assert rqa.evolve(PAIR, 20, check_sensitivity=False).sensitivity is None
    assert rqa.track(TRACKED, steps=200, check_sensitivity=False).sensitivity is None


def test_ordinary_runs_have_no_twin_and_long_stable_ones_no_warning():
    term = rqa.Reinforcement(rqa.ramp(0, 0.5), -2, 0.5)
    anneal = rqa.Anneal(reference.FOUR_SPINS, reinforcement=term)
    assert rqa.evolve(anneal, 10).sensitivity is None
    assert rqa.track(anneal, steps=100).sensitivity is None
    assert rqa.evolve(anneal.replace(reinforcement=None), 60, times=[60]).sensitivity is None
    long = rqa.evolve(anneal, 60, times=[60])
    assert 0 < long.sensitivity < 1e-7 and not long.sensitive


@pytest.mark.slow
@pytest.mark.parametrize("self_consistent", [False, True])
def test_track_on_a_frustrated_ring(self_consistent):
    steps = 20 if self_consistent else 1000
    with pytest.warns(rqa.SensitivityWarning, match="small field"):
        result = rqa.track(TRACKED, steps=steps, self_consistent=self_consistent)
    assert result.sensitive and "rounding" in repr(result)


def test_a_small_field_settles_the_tracked_path():
    gaps = [
        rqa.track(TRACKED.replace(problem=ring(7, np.roll(FIELDS, k))), steps=200).min_sector_gap
        for k in (0, 3)
    ]
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-7)


@pytest.mark.parametrize("executor", [1, 2])
@pytest.mark.slow
def test_a_sweep_warns_once_and_marks_the_points(executor):
    with pytest.warns(rqa.SensitivityWarning, match="1 of 2 points") as caught:
        data = rqa.sweep(rqa.evolve, PAIR, {"duration": [1, 20]}, executor=executor)
    assert len(caught) == 1 and data.sensitive.values.tolist() == [0, 1]


def test_tune_warns_of_its_final_scores():
    with pytest.warns(rqa.SensitivityWarning, match="score"):
        rqa.tune(
            rqa.evolve, PAIR, {"r": (2, 2.1)}, duration=16, budget=10, baseline=False, executor=1
        )


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "vern7"])
def test_the_integrators_own_error_is_not_amplified_in_silence(method):
    """Here the feedback magnifies errors so much that the default tolerances fall short."""
    term = rqa.Reinforcement(rqa.piecewise([-0.942375, 1.189687, 0.176087]), -1.680323, 0.931469)
    anneal, duration = rqa.Anneal(rqa.Ising.random(4, 1225), reinforcement=term), 22.000786
    exact = abs(reference.final_ket(anneal, duration, rtol=1e-13)) ** 2
    for check in (False, True):
        found = rqa.evolve(anneal, duration, times=[0], method=method, check_sensitivity=check)
        assert (abs(found.probabilities - exact).max() < 1e-6) == check
