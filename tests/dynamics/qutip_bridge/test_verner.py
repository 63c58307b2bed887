"""The method "rqa_vern7", on plain QuTiP systems and inside our solvers."""

import pickle

import numpy as np
import pytest
import qutip
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import FOUR_SPINS
from scipy.linalg import expm

import qutip_rqa as rqa

OPTIONS = {"method": "rqa_vern7", "atol": 1e-10, "rtol": 1e-9, "normalize_output": False}
ANNEAL = rqa.Anneal(FOUR_SPINS, reinforcement=rqa.Reinforcement(rqa.ramp(0.1, 0.5), -2, 0.5))
UP = qutip.basis(2, 0)


@given(
    st.integers(1, 40),
    st.sampled_from(["dense", "csr", "dia"]),
    st.lists(st.floats(-2, 2), min_size=1, max_size=4),
    st.booleans(),
)
@pytest.mark.slow
def test_any_size_storage_and_times_against_expm(size, storage, times, matrix):
    H = qutip.rand_herm(size + 1, density=1, seed=size).to(storage)
    start = (qutip.rand_unitary if matrix else qutip.rand_ket)(size + 1, seed=1).to(storage)
    states = qutip.sesolve(H, start, [0, *times], options=OPTIONS).states
    for t, state in zip([0, *times], states, strict=True):
        np.testing.assert_allclose(state.full(), expm(-1j * t * H.full()) @ start.full(), atol=1e-7)


def test_the_order_is_seven(instruction_set):
    def error(step):
        options = {**OPTIONS, "atol": 1, "first_step": step, "max_step": step}
        state = qutip.sesolve([[qutip.sigmax(), lambda t: t]], UP, [0, 2], options=options)
        return abs(state.final_state[0, 0] - np.cos(2))

    assert error(1 / 4) / error(1 / 8) > 2**6.5


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_the_error_follows_the_tolerance_from_a_state_at_rest(instruction_set, tolerance):
    options = {**OPTIONS, "atol": tolerance, "rtol": 0}
    state = qutip.sesolve([[qutip.sigmax(), lambda t: t**3]], UP, [0, 3], options=options)
    assert abs(state.final_state[0, 0] - np.cos(81 / 4)) < 30 * tolerance


def test_a_pickled_solver_goes_on():
    solver = qutip.SESolver(qutip.sigmax(), options=OPTIONS)
    solver.start(UP, 0)
    solver.step(1)
    assert pickle.loads(pickle.dumps(solver)).step(2)[0, 0] == pytest.approx(np.cos(2))


@pytest.mark.parametrize(
    "arguments",
    [{}, {"c_ops": rqa.noise.relaxation(4, 0.1)}, {"bath": rqa.noise.OhmicBath(0.5, 0.01, 10)}],
    ids=["closed", "c_ops", "bath"],
)
def test_in_evolve(arguments):
    ours, stock = (
        rqa.evolve(ANNEAL, 0.3, times=[0.1, 0.3], method=method, **arguments).final_state
        for method in ("rqa_vern7", "vern7")
    )
    np.testing.assert_allclose(ours.full(), stock.full(), atol=1e-7)


def test_across_a_kink():
    anneal = ANNEAL.replace(schedule=rqa.Schedule.from_points([(0, 0), (1, 0.7), (2, 1)]))
    found = rqa.evolve(anneal, 2, times=[2], method="rqa_vern7").final_state.full()[:, 0]
    np.testing.assert_allclose(found, reference.final_ket(anneal, 2), atol=1e-7)


def test_only_the_ensemble_of_trajectories_takes_it():
    def run(feedback, method):
        options = {"c_ops": rqa.noise.relaxation(4, 0.5), "times": [0.5], "ntraj": 5, "seed": 1}
        return rqa.trajectories(ANNEAL, 0.5, feedback=feedback, method=method, **options)

    expected = run("ensemble", "vern7").probabilities
    np.testing.assert_allclose(run("ensemble", "rqa_vern7").probabilities, expected, atol=1e-6)
    with pytest.raises(ValueError, match="ensemble"):
        run("individual", "rqa_vern7")
    assert "rqa_vern7" not in qutip.MCSolver.avail_integrators()


@pytest.mark.parametrize(
    ("weight", "options", "message"),
    [
        (lambda t: np.nan, {}, "stopped at t = 0 "),
        (lambda t: np.inf if t > 0.5 else 1, {}, "stopped at t = 0.5"),
        (lambda t: 1e6, {"nsteps": 100}, "nsteps"),
        (lambda t: 1, {"atol": 0}, "atol"),
        (lambda t: 1, {"max_step": -1}, "max_step"),
    ],
)
def test_failures_are_errors(weight, options, message):
    with pytest.raises((qutip.solver.IntegratorException, ValueError), match=message):
        qutip.sesolve([[qutip.sigmax(), weight]], UP, [0, 1], options={**OPTIONS, **options})


@pytest.mark.parametrize("bound", [True, False])
def test_it_runs_where_qutip_hands_over_a_derivative(bound):
    """After 5.3, an integrator has a function in place of ``system``."""
    H = qutip.rand_herm(3, seed=0)
    system = qutip.QobjEvo(-1j * H)
    integrator = qutip.SESolver.integrator("rqa_vern7")(system, OPTIONS)
    vars(integrator).pop("system", None)
    integrator.derivative = system.matmul_data if bound else lambda t, x: system.matmul_data(t, x)
    integrator.set_state(0.0, qutip.basis(3, 0).data)
    found = integrator.integrate(1.0)[1].to_array()[:, 0]
    np.testing.assert_allclose(found, expm(-1j * H.full())[:, 0], atol=1e-8)
