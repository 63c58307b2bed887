import functools
import math

import numpy as np
import pytest
import qutip
import reference
from hypothesis import given
from hypothesis import strategies as st

import qutip_rqa as rqa
from qutip_rqa._curves import scanning
from qutip_rqa.dynamics.gradients import Batch
from qutip_rqa.dynamics.integrators.splitting import KetSplitting

CURVED = rqa.Schedule(lambda s: np.cos(1.5 * s), lambda s: s * s)
TERM = rqa.Reinforcement(lambda s: 0.4 * np.sin(3 * s), -2, rqa.ramp(0.2, 0.6))


def anneal(n):
    return rqa.Anneal(rqa.Ising.random(n, seed=1), CURVED, TERM)


def test_order_of_convergence():
    exact, errors = reference.final_ket(anneal(3), 2), []
    for steps in (8, 16):
        run = Batch(2.0)._simulation(anneal(3), "scores", None).run
        stepper = KetSplitting(run, reference.uniform_ket(3))
        stepper.replay(stepper.state, np.array([0.0, 2.0]), steps)
        errors.append(np.linalg.norm(stepper.kets()[0] - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(6, abs=0.5)


@pytest.mark.parametrize("atol", [1e-2, 1e-5, 1e-8])
def test_the_error_is_controlled_and_the_norm_kept(atol):
    ket = rqa.evolve(anneal(5), 8, method="split", times=[8], options={"atol": atol}).final_state
    assert np.linalg.norm(ket.full()[:, 0] - reference.final_ket(anneal(5), 8)) < atol
    assert ket.norm() == pytest.approx(1, abs=1e-12)


@functools.cache
def by_qutip(n):
    return rqa.evolve(anneal(n), 0.2, times=[0.2], method="vern7").final_state


@pytest.mark.slow
@pytest.mark.parametrize(("n", "threads"), [(9, 1), (9, 3), (13, 2), (16, 5)])
def test_paths_and_threads_agree_with_qutip(instruction_set, n, threads):
    split = rqa.evolve(anneal(n), 0.2, method="split", times=[0.2], threads=threads).final_state
    assert (split - by_qutip(n)).norm() < 1e-6


def test_huge_phases_and_rotations(instruction_set):
    problem = rqa.Ising(np.linspace(1, 2, 9) * 1e6, {})
    options = {"method": "split", "times": [3], "options": {"nsteps": 10**4, "atol": 1e-3}}
    start = rqa.initial_state(rqa.Anneal(problem))
    ket = rqa.evolve(
        rqa.Anneal(problem, rqa.Schedule(0, 1)), 3, initial_state=start, **options
    ).final_state
    np.testing.assert_allclose(
        ket.full()[:, 0], np.exp(-3j * problem.energies()) / 512**0.5, atol=1e-7
    )
    spinning = rqa.evolve(
        rqa.Anneal(rqa.PSpin(9, 3), rqa.Schedule(50, 0)), 3, initial_state=[1] * 9, **options
    )
    assert spinning.magnetization == pytest.approx(np.cos(300))


ZZ = qutip.tensor(qutip.sigmaz(), qutip.sigmaz(), qutip.qeye(2))


@pytest.mark.parametrize(
    ("arguments", "method"),
    [
        ({}, "split"),
        ({"threads": 2, "options": {"store_states": True}}, "split"),
        ({"c_ops": rqa.noise.relaxation(3, 0.1)}, "split"),
        ({"c_ops": [0.3 * ZZ]}, "vern7"),
        ({"options": {"rtol": 1e-10}}, "vern7"),
    ],
)
def test_the_method_is_chosen_and_recorded(arguments, method):
    result = rqa.evolve(anneal(3), 4, times=[4], **arguments)
    jumps = [c.full() for c in arguments.get("c_ops", [])]
    exact = reference.final_density(anneal(3), 4, lambda t: jumps).diagonal().real
    assert result.method == method
    np.testing.assert_allclose(result.probabilities, exact, atol=1e-6)


def test_a_large_state_that_cannot_be_split_gets_the_fused_integrator():
    catalyst = qutip.rand_herm([2] * 10, 0.002, seed=0)
    large = anneal(10).replace(terms=[(catalyst, 0.3)])
    chosen, plain = (rqa.evolve(large, 0.5, times=[0.5], method=x) for x in (None, "vern7"))
    assert chosen.method == "rqa_vern7"
    np.testing.assert_allclose(chosen.probabilities, plain.probabilities, atol=1e-8)


@pytest.mark.slow
@given(st.floats(0.1, 300), st.floats(0.01, 0.99), st.floats(0.5, 3))
def test_a_table_holds_any_function_of_ones_own(frequency, corner, power):
    """A field alone turns a spin by its area."""

    def field(s):
        return math.cos(frequency * s) + (s > corner) + s**power

    area = math.sin(frequency) / frequency + 1 - corner + 1 / (power + 1)
    alone = rqa.Anneal(rqa.Ising([1.0], None), rqa.Schedule(field, 0))
    result = rqa.evolve(alone, 7, initial_state=[1], times=[7])
    assert result.method == "split"
    assert result.success_probability == pytest.approx(math.sin(7 * area) ** 2, abs=1e-6)


def test_a_lam_that_is_infinite_at_times():
    term = rqa.Reinforcement(0.3, 1, lambda s: math.inf if s < 0.4 else 1 / s)
    own = rqa.Anneal(reference.FOUR_SPINS, reinforcement=term)
    exact = abs(reference.final_ket(own, 2)) ** 2
    np.testing.assert_allclose(rqa.evolve(own, 2).probabilities, exact, atol=1e-6)


@pytest.mark.slow
def test_a_function_that_no_table_fits_is_refused(monkeypatch):
    monkeypatch.setattr(scanning, "_MOST_PIECES", 10)
    noisy = rqa.Schedule(lambda s: 1 + 1e-4 * np.sin(1e8 * s), 1)
    rough = rqa.Anneal(rqa.Ising([1.0], None), noisy)
    with pytest.raises(ValueError, match="too many jumps or wiggles in the schedule's driver"):
        rqa.evolve(rough, 1, method="split")


def test_an_error_in_the_hook_comes_through():
    recorded = []
    c_ops = [[qutip.sigmaz() & qutip.qeye(2), lambda t: 1 / 0 if recorded else 0.1]]
    with pytest.raises(ZeroDivisionError):
        rqa.evolve(
            anneal(2), 1, c_ops=c_ops, e_ops=[lambda t, _: recorded.append(t)], method="split"
        )


def test_a_sudden_strong_noise_shortens_the_steps():
    """A spin that starts up, with nothing but relaxation, stays so with probability exp(−∫γ)."""
    c_ops = [[qutip.sigmam(), lambda t: 200.0 * (t > 0.5)]]
    alone = rqa.Anneal(rqa.Ising([1.0], None), rqa.Schedule(0, 1))
    result = rqa.evolve(alone, 0.6, c_ops=c_ops, initial_state=[1], times=[0.50005, 0.6])
    assert result.method == "split"
    assert result.success == pytest.approx([1 - math.exp(-2), 1], abs=1e-6)
    assert rqa.evolve(
        alone, 0.6, c_ops=c_ops, initial_state=[1], times=[0]
    ).final_energy == pytest.approx(-1)
