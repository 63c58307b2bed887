import numpy as np
import pytest
import qutip
import reference

import qutip_rqa as rqa

PAIR = rqa.Ising([0.4, -0.25], {(0, 1): 0.7})
ANNEAL = rqa.Anneal(PAIR, reinforcement=rqa.Reinforcement(rqa.ramp(0.1, 0.6), -2, 0.5))
OHMIC = rqa.noise.OhmicBath(temperature=0.8, coupling=0.02, cutoff=10)


def ohmic(w):
    safe = np.where(abs(w) < 1e-9, 1e-9, w)
    return 2 * np.pi * 0.02 * safe * np.exp(-abs(safe) / 10) / -np.expm1(-safe / 0.8)


@pytest.mark.parametrize("sec_cutoff", [-1, 0.1])
def test_a_frozen_hamiltonian_relaxes_to_its_gibbs_state(sec_cutoff):
    frozen = rqa.Anneal(PAIR, rqa.Schedule.constant(0.6))
    bath = rqa.noise.OhmicBath(0.8, 0.05, 10, sec_cutoff=sec_cutoff)
    rho = rqa.evolve(frozen, 60, bath=bath, times=[60]).final_state
    gibbs = (-qutip.Qobj(reference.dense_hamiltonian(frozen)(0, None)) / 0.8).expm().unit()
    np.testing.assert_allclose(rho.full(), gibbs.full(), atol=1e-5)


def redfield(matrix, spectrum, operators, jumps):
    def derivative(t, rho):
        H = matrix(t, rho.diagonal().real)
        return reference.redfield(H, rho, spectrum, operators) + reference.lindblad(
            0 * H, rho, jumps(t)
        )

    return reference.integrate(derivative, np.full((4, 4), 0.25), 3)


def test_feedback_against_scipy():
    matrix, zs = (
        reference.dense_hamiltonian(ANNEAL),
        [reference.on_spin(reference.Z, i, 2) for i in (0, 1)],
    )
    decay = rqa.noise.relaxation(2, 0.05)[0]
    expected = redfield(lambda t, p: matrix(t / 3, p), ohmic, zs, lambda t: [t * decay.full()])
    result = rqa.evolve(ANNEAL, 3, bath=OHMIC, c_ops=[[decay, lambda t: t]], times=[3])
    np.testing.assert_allclose(result.final_state.full(), expected, atol=1e-6)
    assert "OhmicBath" in repr(result)


ENVIRONMENT = qutip.DrudeLorentzEnvironment(T=0.8, lam=0.02, gamma=3)


def drude(w):
    safe = np.where(abs(w) < 1e-9, 1e-9, w)
    return 4 * 0.02 * 3 * safe / (safe**2 + 9) / -np.expm1(-safe / 0.8)


def fermi(w):
    return 0.05 / (1 + np.exp(-w))


@pytest.mark.parametrize(("spectrum", "function"), [(ENVIRONMENT, drude), (fermi, fermi)])
def test_any_spectrum_and_coupling(spectrum, function):
    matrix, x = reference.dense_hamiltonian(ANNEAL), reference.on_spin(reference.X, 0, 2)
    expected = redfield(lambda t, p: matrix(t / 3, p), function, [x], lambda t: [])
    bath = rqa.noise.Bath(spectrum, operators=qutip.Qobj(x, dims=[[2, 2]] * 2))
    rho = rqa.evolve(ANNEAL, 3, bath=bath, times=[3]).final_state
    np.testing.assert_allclose(rho.full(), expected, atol=1e-6)


def test_zero_temperature_only_absorbs():
    spectrum = rqa.noise.OhmicBath(0, 0.1).spectrum
    assert [spectrum(w) for w in (-1.0, 0.0, 1.0)] == pytest.approx([0, 0, 0.2 * np.pi])


@pytest.mark.slow
def test_heom_with_feedback_against_the_hierarchy_in_scipy():
    """One exponent, C(t) = c exp(−γ t) with real c, to depth 3."""
    from qutip.solver.heom import BosonicBath, HEOMSolver

    c, gamma, depth, z = 0.15, 1.5, 3, reference.on_spin(reference.Z, 0, 2)
    matrix = reference.dense_hamiltonian(ANNEAL)

    def derivative(t, rho):
        H, tiers = matrix(t / 3, rho[0].diagonal().real), np.arange(depth + 1)[:, None, None]
        neighbours = np.pad(rho[1:], ((0, 1), (0, 0), (0, 0))) + c * tiers * np.roll(rho, 1, axis=0)
        return -1j * (H @ rho - rho @ H + z @ neighbours - neighbours @ z) - gamma * tiers * rho

    start = np.zeros((depth + 1, 4, 4))
    start[0] = 0.25
    bath = BosonicBath(qutip.Qobj(z, dims=[[2, 2]] * 2), [c], [gamma], [], [])
    options = {"method": "vern7", "atol": 1e-10, "rtol": 1e-9, "progress_bar": ""}
    solver = HEOMSolver(rqa.hamiltonian(ANNEAL, 3), bath, depth, options=options)
    rho = solver.run(rqa.initial_state(ANNEAL).proj(), [0, 3]).states[-1]
    np.testing.assert_allclose(rho.full(), reference.integrate(derivative, start, 3)[0], atol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rqa.noise.OhmicBath(-1, 0.1), "temperature"),
        (lambda: rqa.noise.OhmicBath(1, -0.1), "coupling"),
        (lambda: rqa.noise.OhmicBath(1, 0.1, 0), "cutoff"),
        (lambda: rqa.noise.Bath(0.1), "spectrum"),
        (lambda: rqa.noise.Bath(abs, operators=[qutip.sigmam()]), "Hermitian"),
        (lambda: rqa.evolve(ANNEAL, 1, bath=rqa.noise.Bath(lambda w: w)), "spectrum at ω = -"),
        (lambda: rqa.evolve(ANNEAL, 1, bath=OHMIC, method="split"), "open system"),
        (
            lambda: rqa.evolve(rqa.Anneal(rqa.PSpin(16, 3)), 1, bath=OHMIC),
            "Redfield.*GB.*levels=20",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError, MemoryError), match=message):
        call()
