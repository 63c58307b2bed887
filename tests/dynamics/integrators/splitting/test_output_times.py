"""Recorded times that share one check of the error, and how near that check is to the truth."""

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import qutip_rqa as rqa
from qutip_rqa.dynamics.integrators.splitting import steppers


def anneal_of(n, seed, r=0.5, q=-2, lam=0.5, schedule=None):
    return rqa.Anneal(
        rqa.Ising.random(n, seed), schedule, rqa.Reinforcement(rqa.ramp(0, r), q, lam)
    )


def exact_kets(anneal, times):
    matrix, duration = reference.dense_hamiltonian(anneal), times[-1]
    start = reference.uniform_ket(anneal.problem.n) + 0j
    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13, "t_eval": times}
    return solve_ivp(
        lambda t, x: -1j * matrix(t / duration, abs(x) ** 2) @ x, (0, duration), start, **options
    ).y.T


@settings(max_examples=12)
@given(
    st.integers(1, 4),
    st.integers(0, 100),
    st.floats(-0.5, 0.5),
    st.sampled_from([-1, 0, 2]),
    st.sampled_from([0.3, 1.0, np.inf]),
    st.floats(0.5, 8),
)
def test_every_recorded_value_at_the_defaults(n, seed, r, q, lam, duration):
    anneal = anneal_of(n, seed, r, q, lam)
    result = rqa.evolve(anneal, duration)
    p = abs(exact_kets(anneal, result.times)) ** 2
    energies = anneal.problem.energies()
    for found, exact in (
        (result.success, p[:, energies.argmin()]),
        (result.energy, p @ energies),
        (result.spins, p @ reference.all_spins(n)),
        (result.entropy, -(p * np.log(p)).sum(axis=1)),
        (result.probabilities, p[-1]),
    ):
        np.testing.assert_allclose(found, exact, rtol=0, atol=1e-7)


@pytest.mark.parametrize("kept", [1, 7])
def test_states_at_uneven_times_and_across_kinks(instruction_set, kept, monkeypatch):
    monkeypatch.setattr(steppers, "_MOST_KEPT", kept)
    anneal = anneal_of(5, 1, schedule=rqa.Schedule(rqa.piecewise([1, 0.9, 0.2, 0]), rqa.ramp(0, 1)))
    times = np.union1d(np.random.default_rng(0).uniform(0, 3, 80), [1, 1 + 1e-13, 3])
    result = rqa.evolve(anneal, 3, times=times, options={"store_states": True})
    found = [x.full()[:, 0] for x in result.states]
    np.testing.assert_allclose(found, exact_kets(anneal, times), rtol=0, atol=3e-8)


def test_a_density_matrix_at_close_times():
    anneal, c_ops = anneal_of(2, 3), rqa.noise.depolarising(2, 0.3)
    found, exact = (rqa.evolve(anneal, 2, c_ops=c_ops, method=x) for x in (None, "vern9"))
    assert found.method == "split"
    np.testing.assert_allclose(found.spins, exact.spins, rtol=0, atol=1e-7)


@pytest.mark.parametrize("atol", [1e-4, 1e-6, 1e-8])
def test_the_error_is_near_the_tolerance(atol):
    anneal = anneal_of(6, 1)
    ket = rqa.evolve(anneal, 10, method="split", times=[10], options={"atol": atol}).final_state
    assert atol / 30 < np.linalg.norm(ket.full()[:, 0] - reference.final_ket(anneal, 10)) < atol


@pytest.mark.parametrize(("duration", "most"), [(10, 1400), (1, 800)])
def test_a_recorded_time_costs_less_than_half_a_checked_step(duration, most, monkeypatch):
    """The Boltzmann source asks Python for the diagonal once a stage; a checked step has 30."""
    stages, original = [], steppers.Splitting.find_diagonal
    monkeypatch.setattr(
        steppers.Splitting, "find_diagonal", lambda *x: stages.append(0) or original(*x)
    )
    term = rqa.Reinforcement(0.1, 0, 0.5, source=rqa.Boltzmann(1))
    rqa.evolve(rqa.Anneal(rqa.Ising.random(4, 0), None, term), duration)
    assert 600 < len(stages) < most
