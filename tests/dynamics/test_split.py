import functools

import numpy as np
import pytest
import reference

import qutip_rqa as rqa
from qutip_rqa.dynamics.split import ORDER, SplitStepper
from qutip_rqa.dynamics.system import AnnealSystem
from qutip_rqa.spaces import space_of

CURVED = rqa.Schedule(lambda s: np.cos(1.5 * s), lambda s: s * s)
TERM = rqa.Reinforcement(lambda s: 0.4 * np.sin(3 * s), -2, rqa.ramp(0.2, 0.6))


def anneal(n):
    return rqa.Anneal(rqa.Ising.random(n, seed=1), CURVED, TERM)


def test_order_of_convergence():
    exact, errors = reference.final_ket(anneal(3), 2), []
    for steps in (8, 16):
        system = AnnealSystem(space_of(anneal(3)), 2.0, "evolve")
        stepper = SplitStepper(system, reference.uniform_ket(3), {})
        stepper.propagate(stepper._state, 0.0, 2.0, steps)
        errors.append(np.linalg.norm(stepper.kets()[0] - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(ORDER, abs=0.5)


@pytest.mark.parametrize("atol", [1e-2, 1e-5, 1e-8])
def test_the_error_is_controlled_and_the_norm_kept(atol):
    ket = rqa.evolve(anneal(5), 8, method="split", times=[8], options={"atol": atol}).final_state
    assert np.linalg.norm(ket.full()[:, 0] - reference.final_ket(anneal(5), 8)) < atol
    assert ket.norm() == pytest.approx(1, abs=1e-12)


@functools.cache
def by_qutip(n):
    return rqa.evolve(anneal(n), 0.2, times=[0.2]).final_state


@pytest.mark.parametrize(("n", "threads"), [(9, 1), (9, 3), (13, 2), (16, 5)])
def test_paths_and_threads_agree_with_qutip(vector_path, n, threads):
    split = rqa.evolve(anneal(n), 0.2, method="split", times=[0.2], threads=threads).final_state
    assert (split - by_qutip(n)).norm() < 1e-6


def test_huge_phases_and_rotations(vector_path):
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
