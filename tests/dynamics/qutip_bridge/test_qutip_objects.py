"""The objects that QuTiP itself hands to users, wherever ours go."""

import pickle

import numpy as np
import pytest
import qutip
import reference

import qutip_rqa as rqa

X, Z = qutip.sigmax(), qutip.sigmaz()
S = np.linspace(0, 1, 11)


def coefficient(start, stop):
    return qutip.coefficient(np.linspace(start, stop, 11), tlist=S)


def test_a_real_coefficient_is_a_function_of_s(tmp_path):
    def anneal(line):
        term = rqa.Reinforcement(line(0, 0.5), -2, line(0.2, 0.6))
        return rqa.Anneal(reference.FOUR_SPINS, rqa.Schedule(line(1, 0), line(0, 1)), term)

    given, plain = anneal(coefficient), anneal(rqa.ramp)
    rqa.save(tmp_path / "anneal", given)
    expected = abs(reference.final_ket(plain, 2)) ** 2
    for each in (pickle.loads(pickle.dumps(given)), rqa.load(tmp_path / "anneal")):
        np.testing.assert_allclose(rqa.evolve(each, 2).probabilities, expected, atol=1e-7)
    assert rqa.track(given, steps=20).min_gap == pytest.approx(rqa.track(plain, steps=20).min_gap)
    assert rqa.pimc(given, seed=0).best_energy == pytest.approx(-4.15)
    paused = rqa.Schedule.from_points([(0, 0), (1, 0.5), (2, 1)], base=given.schedule)
    assert paused(0.25) == pytest.approx((0.75, 0.25))
    assert rqa.Schedule(Z[0, 0], qutip.coefficient(lambda t: 2 + 0j))(0.3) == (1, 2)


def test_a_complex_coefficient_is_refused():
    with pytest.raises(TypeError, match="must be a real number"):
        rqa.Schedule(qutip.coefficient(S + 0.1j, tlist=S), 1)
    late = rqa.Schedule(qutip.coefficient(lambda t: 1 + 1j * (t > 0.8)), 1)
    with pytest.raises(TypeError, match="must be a real number.* at s = 0.[89]"):
        rqa.evolve(rqa.Anneal(Z, late), 1)


@pytest.mark.parametrize("solver", [rqa.solve, rqa.simulated_annealing])
def test_a_diagonal_operator_is_a_problem(solver):
    assert solver((Z & Z) + 0.5 * (Z & qutip.qeye(2)), seed=0).best_spins.tolist() == [-1, 1]
    with pytest.raises(ValueError, match="must be diagonal"):
        solver(X & Z)


def test_eigenstates_are_a_basis():
    kets = (X + 0.3 * qutip.sigmay()).eigenstates()[1]
    unitary = np.hstack([x.full() for x in kets])
    assert rqa.Reinforcement(1, basis=kets) == rqa.Reinforcement(1, basis=unitary)
    each = rqa.Reinforcement(1, basis=[list(kets), np.eye(2)])
    assert each == rqa.Reinforcement(1, basis=[unitary, np.eye(2)])
    with pytest.raises(ValueError, match="square"):
        rqa.Reinforcement(1, basis=kets[:1])


def test_a_pulse_in_the_hamiltonian_of_reinforce_is_not_skipped_in_silence():
    samples = np.zeros(1001)
    samples[700:705] = 3
    term, tlist = rqa.Reinforcement(0.01, lam=0.5), np.linspace(0, 100, 1001)
    H = rqa.reinforce([[X, samples]], term, 100, tlist=tlist)
    with pytest.warns(RuntimeWarning, match=r"pulse of a coefficient of H.*below 0\.1[23]"):
        qutip.sesolve(H, qutip.basis(2, 0), [0, 100])
    final = qutip.sesolve(H, qutip.basis(2, 0), [0, 100], options={"max_step": 0.12}).final_state
    assert abs(final[1, 0]) ** 2 == pytest.approx(0.994996, abs=1e-4)


def test_the_manual_says_how_to_rotate_a_reinforced_hamiltonian(pytestconfig):
    U = qutip.gates.hadamard_transform()
    H = rqa.reinforce(U * (Z - X) * U, rqa.Reinforcement(1, lam=0.5, basis=U), 3)
    start = U * qutip.basis(2, 0)
    left = abs(start.overlap(qutip.sesolve(H, start, [0, 3]).final_state)) ** 2
    assert left == pytest.approx(0.6150, abs=1e-4)
    assert "`U * H * U.dag()`" in (pytestconfig.rootpath / "docs/how-to/qutip.md").read_text(
        "utf-8"
    )
