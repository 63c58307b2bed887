"""Pooled feedback and thermal averages, against exact diagonalisation."""

import numpy as np
import pytest
import reference
from reference import FOUR_SPINS
from scipy.linalg import expm

import qutip_rqa as rqa


def self_consistent(anneal, beta):
    n, (A, B), term = anneal.problem.n, anneal.schedule(1), anneal.reinforcement
    energies, field, p = anneal.problem.energies(), reference.transverse(n), np.full(2**n, 0.5**n)
    for _ in range(200):
        S = reference.entropy(reference.product_of_marginals(p), term.q, term.lam)
        rho = expm(-beta * (np.diag(B * energies + term.r * S) - A * field))
        rho /= np.trace(rho)
        p, before = (p + rho.diagonal()) / 2, p
    assert abs(p - before).max() < 1e-10
    spins = p @ reference.all_spins(n)
    exact = {"energy": p @ energies, "spins": spins, "magnetization": spins.mean()}
    return exact | {"transverse_magnetization": np.trace(rho @ field) / n}


def deviations(averages, exact):
    return {
        name: (getattr(averages, name) - x) / averages.errors[name] for name, x in exact.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize(("q", "gamma"), [(-2, 1.0), (1.5, -0.8)])
def test_pooled_feedback_gives_the_self_consistent_state(q, gamma):
    anneal = rqa.Anneal(FOUR_SPINS, rqa.Schedule.constant(gamma), rqa.Reinforcement(0.6, q, 0.5))
    given = {"beta": 1.2, "slices": 48, "steps": 240, "warmup": 40, "sweeps": 8, "seed": 0}
    exact = self_consistent(anneal, 1.2)
    pooled = rqa.pimc(anneal, runs=256, feedback="ensemble", **given)
    for name, sigmas in deviations(pooled.averages, exact).items():
        assert np.max(abs(sigmas)) < 4, name
    assert pooled.averages.errors["energy"] < 0.01
    assert "near the quantum limit" in repr(pooled) and "mean X" in repr(pooled)
    assert repr(pooled).encode("cp1252")  # what Windows uses when the output goes to a file
    without = self_consistent(anneal.replace(reinforcement=rqa.Reinforcement(0.0, q, 0.5)), 1.2)
    assert abs(deviations(pooled.averages, without)["spins"]).max() > 4


@pytest.mark.slow
def test_free_spins_are_not_polarised_by_their_own_fluctuations():
    anneal = rqa.Anneal(
        rqa.Ising(np.zeros(8), None), rqa.Schedule.constant(), rqa.Reinforcement(0.6, 0, 0.5)
    )
    given = {"beta": 2, "slices": 32, "steps": 100, "sweeps": 4, "runs": 256, "seed": 0}
    result = rqa.pimc(anneal, feedback="ensemble", **given)
    series = result.transverse_magnetization[:, 20:].mean(axis=1)
    assert abs(series.mean() - np.tanh(2)) < 4 * series.std() / 16 < 0.01
    alone = rqa.pimc(anneal, **given)
    assert alone.transverse_magnetization[:, 20:].mean() < np.tanh(2) - 0.03
    assert "quantum limit" not in repr(alone)


@pytest.mark.slow
@pytest.mark.parametrize("runs", [1, 4])
def test_the_errors_cover_as_they_claim(runs):
    """A cold pair of spins that turns over only every ten steps or so."""
    problem, count = rqa.Ising([0.1, 0.0], {(0, 1): -1}), 150
    p = np.exp(-1.3 * problem.energies())
    p /= p.sum()
    exact = {"energy": p @ problem.energies(), "magnetization": p @ reference.all_spins(2).mean(1)}
    given = {"beta": 1.3, "steps": 420, "warmup": 20, "runs": runs}
    found = [rqa.simulated_annealing(problem, seed=seed, **given).averages for seed in range(count)]
    assert np.median([x.autocorrelation_time for x in found]) > 1.5
    for name in exact:
        sigmas = abs(np.array([deviations(x, exact)[name] for x in found]))
        assert (sigmas < 2).mean() > 0.954 - 4 * np.sqrt(0.954 * 0.046 / count)
        assert (sigmas < 0.5).mean() < 0.383 + 4 * np.sqrt(0.383 * 0.617 / count) + 0.1


def test_runs_stuck_in_different_valleys_warn():
    with pytest.warns(RuntimeWarning, match="out of equilibrium"):
        stuck = rqa.simulated_annealing(
            rqa.PSpin(30, 2), beta=2, steps=60, warmup=20, runs=16, seed=0
        )
    assert abs(stuck.averages.magnetization) < 4 * stuck.averages.errors["magnetization"]


POOLED = rqa.Anneal(
    rqa.Ising.random(12, 0), reinforcement=rqa.Reinforcement(rqa.ramp(0, 0.1), -2, 0.5)
)


def test_pooled_runs_keep_their_records_and_do_not_depend_on_threads(tmp_path):
    given = {"steps": 12, "sweeps": 3, "runs": 9, "seed": 1, "feedback": "ensemble"}
    result, other = (rqa.pimc(POOLED, threads=threads, **given) for threads in (1, 3))
    np.testing.assert_array_equal(result.final_slices, other.final_slices)
    final = POOLED.problem.energy(result.final_slices)
    np.testing.assert_allclose(result.mean_energy[:, -1], final.mean(axis=1))
    assert (result.energies <= result.min_energy.min(axis=1) + 1e-9).all()
    assert result.attempts == 12 * 3 * 9 * 32 * 12


def test_pooled_runs_stop_at_the_target_or_the_limit():
    given = {"steps": 10**5, "runs": 4, "seed": 1, "feedback": "ensemble"}
    easy = rqa.pimc(POOLED, target=-3, **given)
    assert easy.solved.all() and easy.sweeps_done.max() < 1000
    cut = rqa.pimc(POOLED, target=-1000, time_limit=0.05, **given)
    assert cut.stopped_by == "time_limit" and cut.cut_off.all()


def test_averages_are_saved(tmp_path):
    result = rqa.simulated_annealing(FOUR_SPINS, beta=0.2, steps=200, warmup=10, seed=0)
    result.save(tmp_path / "thermal.npz")
    loaded = rqa.load(tmp_path / "thermal.npz")
    assert repr(loaded) == repr(result) and loaded.averages.transverse_magnetization is None
    np.testing.assert_array_equal(loaded.averages.errors["spins"], result.averages.errors["spins"])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"warmup": 10}, "constant after the warmup"),
        ({"warmup": 90}, "leave at least 16"),
        ({"warmup": -1}, "warmup"),
        ({"warmup": 10, "target": 0}, "no target"),
        ({"feedback": "shared"}, "feedback must be"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(ValueError, match=message):
        rqa.pimc(POOLED, **given)
