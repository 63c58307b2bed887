"""Functions of s that are constant in steps, and the layers of QAOA."""

import numpy as np
import pytest
import qutip
import reference
from reference import FOUR_SPINS, pauli_matrix
from scipy.linalg import expm

import qutip_rqa as rqa
from qutip_rqa.dynamics.integrators.splitting.steppers import Splitting

LAYERS = rqa.Schedule.layers([0.2, 0.4], [0.5, 0.25])


@pytest.mark.parametrize("method", [None, "diag", "vern7", "adams"])
def test_reference_layers(method):
    anneal = rqa.Anneal(FOUR_SPINS, LAYERS)
    result = rqa.evolve(anneal, 1, method=method)
    assert result.success_probability == pytest.approx(0.3684676, abs=1e-6)
    value, found = rqa.gradient(anneal, 1, objective="energy", options={"method": method})
    assert value == pytest.approx(-2.0025471, abs=1e-6)
    np.testing.assert_allclose(found["gammas"], [-2.352398, -2.041089], atol=1e-5)
    np.testing.assert_allclose(found["betas"], [1.076783, -1.666744], atol=1e-5)
    by_scale = found["gammas"] @ [0.2, 0.4] + found["betas"] @ [0.5, 0.25]
    assert found["duration"] == pytest.approx(by_scale, abs=1e-6)


def circuit(driver, gammas, betas, r=0.0):
    ket, energies = reference.uniform_ket(4), FOUR_SPINS.energies()
    for gamma, beta in zip(gammas, betas, strict=True):
        phases = gamma * energies + r / 4 * reference.entropy(abs(ket) ** 2, 0, 0.5)
        ket = expm(-1j * beta * driver) @ (np.exp(-1j * phases) * ket)
    return abs(ket) ** 2 @ energies


@pytest.mark.parametrize("r", [0.0, 1.5])
@pytest.mark.parametrize("terms", [{"X0": -1, "X1": -2, "X2": -1, "X3": -0.5, "X0 X1": -0.3}, None])
def test_a_layer_is_one_exact_step_whatever_its_angle(terms, r, monkeypatch):
    angles, steps, review = np.array([[37.0, 0.0], [-5.3, 11.0]]), [], Splitting._review
    monkeypatch.setattr(
        Splitting, "_review", lambda x, y: steps.append(x.loop.steps) or review(x, y)
    )
    term = rqa.Reinforcement(rqa.steps([r, 0, r, 0]), lam=0.5) if r else None
    anneal = rqa.Anneal(
        FOUR_SPINS, rqa.Schedule.layers(*angles), term, driver=terms and rqa.PauliSum(terms)
    )
    value, found = rqa.gradient(anneal, 1, objective="energy", wrt=["gammas", "betas"])
    driver = pauli_matrix(terms, 4) if terms else -reference.transverse(4)
    assert value == pytest.approx(circuit(driver, *angles, r), abs=1e-10) and max(steps) == 4
    moves = 1e-6 * np.eye(4).reshape(4, 2, 2)
    exact = [circuit(driver, *angles + x, r) - circuit(driver, *angles - x, r) for x in moves]
    np.testing.assert_allclose([*found["gammas"], *found["betas"]], np.divide(exact, 2e-6), 0, 1e-6)


@pytest.mark.parametrize("method", ["split", "vern7"])
def test_derivatives_by_steps_that_are_zero(method):
    edges, values = [0, 0.2, 0.7, 1], np.array([[1.0, 0.0, 0.5], [0.0, 1.0, 0.0]])

    def energy(values):
        ket, energies = reference.uniform_ket(4), FOUR_SPINS.energies()
        for length, a, b in zip(2 * np.diff(edges), *values, strict=True):
            ket = expm(-1j * length * (b * np.diag(energies) - a * reference.transverse(4))) @ ket
        return abs(ket) ** 2 @ energies

    anneal = rqa.Anneal(FOUR_SPINS, rqa.Schedule(*(rqa.steps(x, edges) for x in values)))
    _, found = rqa.gradient(anneal, 2, objective="energy", options={"method": method})
    exact = [energy(values + x) - energy(values - x) for x in 1e-5 * np.eye(6).reshape(6, 2, 3)]
    np.testing.assert_allclose([*found["A"], *found["B"]], np.divide(exact, 2e-5), 0, 1e-5)


@pytest.mark.parametrize("p", [1, 2, 3])
def test_tuned_layers_on_a_ring_reach_the_known_cut(p, tmp_path):
    ring = rqa.Ising(None, {(k, (k + 1) % 8): 0.5 for k in range(8)}, -4)
    bounds = {"gammas": [(0, 1.5)] * p, "betas": [(0, 0.75)] * p}
    given = {"objective": "energy", "optimizer": "gradient", "budget": 60, "executor": 1}
    best = rqa.tune(rqa.evolve, ring, bounds, duration=1, **given)
    assert -best.score / 8 == pytest.approx((2 * p + 1) / (2 * p + 2), abs=1e-6)
    best.save(tmp_path / "best.npz")
    loaded = rqa.load(tmp_path / "best.npz").anneal
    assert repr(loaded.schedule).startswith("Schedule.layers(gammas=[")
    assert abs(rqa.gradient(loaded, 1, objective="energy")[1]["betas"]).max() < 0.02


def test_a_list_replaces_steps_by_steps():
    anneal = rqa.Anneal(FOUR_SPINS, rqa.Schedule(1, rqa.steps([0, 1], [0, 0.2, 1])))
    found = rqa.sweep(rqa.evolve, anneal, {"B": {"own": (0, 2)}}, duration=1, executor=1)
    other = anneal.replace(schedule=rqa.Schedule(1, lambda s: 2.0 * (s > 0.2)))
    assert found.energy.item() == pytest.approx(rqa.evolve(other, 1).final_energy, abs=1e-6)


def test_layers_under_noise_and_on_other_sites():
    """The noise acts through both halves of a layer, and shrinks a free spin's ⟨X⟩."""
    free = rqa.Anneal(rqa.Ising([0.0], None), LAYERS)
    found = rqa.evolve(free, 1, c_ops=rqa.noise.dephasing(1, 0.1), e_ops=[qutip.sigmax()])
    assert found.expect[0][-1] == pytest.approx(np.exp(-0.2), abs=1e-7)
    x, z = qutip.jmat(1, "x"), qutip.jmat(1, "z")
    result, ket = rqa.evolve(rqa.Anneal(z, LAYERS, driver=-x), 1), (-x).groundstate()[1]
    for operator in (0.2 * z, -0.5 * x, 0.4 * z, -0.25 * x):
        ket = (-1j * operator).expm() * ket
    assert result.method == "diag" and abs(ket.overlap(result.final_state)) == pytest.approx(
        1, abs=1e-12
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rqa.steps([]), "at least 1"),
        (lambda: rqa.steps([1, 2], [0, 1]), "3 entries"),
        (lambda: rqa.steps([1, 2], [0, 1, 1]), "must rise"),
        (lambda: rqa.Schedule.layers([1], [1, 2]), "got 1 and 2"),
        (lambda: rqa.Schedule.layers([np.inf], [1]), "gammas must be finite"),
        (lambda: rqa.tune(rqa.evolve, FOUR_SPINS, {"betas": [(0, 1)]}, duration=1), "together"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
