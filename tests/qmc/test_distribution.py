"""The sampled distribution against enumeration and against the exact thermal state."""

import numpy as np
import pytest
import qutip
import reference
from scipy import stats

import qutip_rqa as rqa

FOUR_SIGMA = 2 * stats.norm.sf(4)
PATTERNS = np.random.default_rng(0).choice([-1, 1], (170, 4))


def perceptron(n, m, cost, ties="correct"):
    return rqa.Perceptron(PATTERNS[:m, :n], PATTERNS[:m, 3], cost, ties)


# One for each kernel, and for each way through the perceptron's; with the weight B of each.
PROBLEMS = {
    "whole couplings": (rqa.Ising([1, 0, -2], {(0, 1): 1, (1, 2): -2, (0, 2): 3}), 0.25),
    "equal couplings": (rqa.Ising([1, 0, -2], {(0, 1): 1, (1, 2): 1, (0, 2): 1}), 0.3),
    "real couplings": (rqa.Ising.random(3, seed=1), 0.8),
    "polynomial": (rqa.Polynomial({(0, 1, 2): 0.7, (0,): -0.4, (1, 2): 0.3}), 1),
    "sat": (rqa.Sat([(1, -2), (2, 3, -1), (-3,), (1, 1, 3)]), 1),
    "weighted and XOR clauses": (
        rqa.Sat(
            [(1, -2), (2, 3, -1), (-3,), (1, -3), (-1, 2, 3)],
            weights=[0.7, 2, 0.3, 0.9, 0.4],
            xor=[False, False, False, True, True],
        ),
        1,
    ),
    "p-spin": (rqa.PSpin(3, 3), 0.4),
    "table": (rqa.EnergyTable([0.3, -1, 0.5, 0.9, 0, 0.2, -0.4, 1.1]), 1),
    "errors": (perceptron(3, 170, "errors"), 0.1),
    "errors, ties": (perceptron(2, 7, "errors", "error"), 0.5),
    "sign": (perceptron(2, 40, "sign"), 0.1),
    "hinge": (perceptron(2, 7, "hinge"), 0.5),
    "hinge, odd": (perceptron(3, 170, "hinge"), 0.05),
}


def replicated_weights(energies, n, slices, beta, gamma):
    """The probability of every state of the slices, given the energy of one slice."""
    states = np.indices((2**n,) * slices).reshape(slices, -1).T
    action = beta / slices * energies[states].sum(axis=1)
    if slices > 1:
        spins = reference.all_spins(n)[states]
        kinks = (spins != np.roll(spins, 1, axis=1)).sum(axis=(1, 2))
        weights = np.exp(-action) * np.tanh(beta * gamma / slices) ** kinks
    else:
        weights = np.exp(-action)
    return weights / weights.sum()


def p_value(observed, probabilities):
    counts = np.bincount(observed, minlength=len(probabilities))
    assert not counts[probabilities == 0].any()
    expected = probabilities * counts.sum()
    rare = expected < 10
    if expected[rare].sum() > 0:
        counts = np.append(counts[~rare], counts[rare].sum())
        expected = np.append(expected[~rare], expected[rare].sum())
    return stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue


def state_indices(slices):
    bits = (slices < 0).reshape(len(slices), -1)
    return bits @ (1 << np.arange(bits.shape[1]))[::-1]


def sample(problem, weight, slices, moves, term=None, start=None, gamma=0.6, runs=6000):
    anneal = rqa.Anneal(problem, rqa.Schedule(gamma, weight), term)
    options = {"steps": 1, "sweeps": 60, "runs": runs, "seed": 0, "initial_state": start}
    return rqa.pimc(anneal, beta=1.5, slices=slices, moves=moves, **options).final_slices


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("moves", ["local", "cluster"])
def test_every_kernel_move_and_path(instruction_set, name, moves):
    problem, weight = PROBLEMS[name]
    exact = replicated_weights(weight * problem.energies(), problem.n, 3, 1.5, 0.6)
    assert p_value(state_indices(sample(problem, weight, 3, moves)), exact) > FOUR_SIGMA


def frozen_entropy(start, q, lam):
    p = np.prod((1 + reference.all_spins(start.shape[1]) * start.mean(axis=0)) / 2, axis=1)
    return reference.entropy(p, q, lam)


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("moves", ["local", "cluster"])
def test_reinforced_with_frozen_marginals(instruction_set, name, moves):
    """With one step, the marginals are those of the starting slices throughout."""
    problem, weight = PROBLEMS[name]
    start = np.array([[1, 1, -1], [1, -1, -1], [1, 1, 1]])[:, : problem.n]
    energies = weight * problem.energies() + 0.3 * frozen_entropy(start, -2, 0.3)
    exact = replicated_weights(energies, problem.n, 3, 1.5, 0.6)
    found = sample(
        problem, weight, 3, moves, rqa.Reinforcement(0.3, -2, 0.3), start[None], runs=2500
    )
    assert p_value(state_indices(found), exact) > FOUR_SIGMA


@pytest.mark.slow
@pytest.mark.parametrize(
    ("r", "q", "lam"),
    [(0.5, 0, 0.4), (-0.8, 3, np.inf), (1e-14, -30, 2), (60, 40, 1), (1, 1e-9, 1)],
)
def test_any_q_and_lam(instruction_set, r, q, lam):
    problem, weight = PROBLEMS["real couplings"]
    start = np.array([[1, 1, -1], [1, -1, -1], [-1, 1, 1], [1, 1, -1]])
    energies = weight * problem.energies() + r * frozen_entropy(start, q, lam)
    exact = replicated_weights(energies - energies.min(), 3, 4, 1.5, 0.6)
    found = sample(problem, weight, 4, "auto", rqa.Reinforcement(r, q, lam), start[None])
    assert p_value(state_indices(found), exact) > FOUR_SIGMA


def test_the_test_can_fail():
    problem, weight = PROBLEMS["real couplings"]
    wrong = replicated_weights(weight * problem.energies(), 3, 3, 1.5, 0.75)
    assert p_value(state_indices(sample(problem, weight, 3, "local")), wrong) < FOUR_SIGMA


def test_boltzmann_source():
    chain = rqa.Ising([0.5, -0.2, 0.1], {(0, 1): 0.6, (1, 2): -0.3})
    boltzmann = np.exp(-2 * chain.energies())
    product = reference.product_of_marginals(boltzmann / boltzmann.sum())
    exact = replicated_weights(
        chain.energies() + 0.4 * reference.entropy(product, -1, 0.5), 3, 2, 1.5, 0.6
    )
    term = rqa.Reinforcement(0.4, -1, 0.5, source=rqa.Boltzmann(2))
    assert p_value(state_indices(sample(chain, 1, 2, "local", term)), exact) > FOUR_SIGMA


@pytest.mark.parametrize("slices", [1, 2, 4, 5])
@pytest.mark.parametrize("gamma", [0.6, -0.6, 0.0])
@pytest.mark.parametrize("moves", ["local", "cluster"])
def test_few_slices_and_a_driver_that_is_off(slices, gamma, moves):
    problem = rqa.Ising.random(2, seed=3)
    exact = replicated_weights(problem.energies(), 2, slices, 1.5, abs(gamma))
    found = sample(problem, 1, slices, moves, gamma=gamma)
    assert p_value(state_indices(found), exact) > FOUR_SIGMA


@pytest.mark.slow
@pytest.mark.parametrize("slices", [16, 17, 64, 65, 100, 131])
@pytest.mark.parametrize("moves", ["local", "cluster"])
def test_long_rings_against_the_transfer_matrix(instruction_set, slices, moves):
    """The joint law of two neighbouring slices, where the ring closes and where words join."""
    problem, beta = rqa.Ising([0.05, -0.1], {(0, 1): 0.15}), 0.8 * slices
    spins, half = reference.all_spins(2), np.exp(-0.4 * problem.energies())
    transfer = np.outer(half, half) * np.tanh(0.8 * 0.7) ** ((2 - spins @ spins.T) / 2)
    exact = (transfer * np.linalg.matrix_power(transfer, slices - 1)).ravel()
    anneal = rqa.Anneal(problem, rqa.Schedule.constant(0.7))
    result = rqa.pimc(
        anneal, beta=beta, slices=slices, steps=1, sweeps=40, runs=1500, seed=0, moves=moves
    )
    for pair in ([-1, 0], [63 % slices, 64 % slices]):
        assert (
            p_value(state_indices(result.final_slices[:, pair]), exact / exact.sum()) > FOUR_SIGMA
        )


@pytest.mark.slow
@pytest.mark.parametrize("hopping", [1.0, 30.0])
def test_rare_flips_which_a_bound_screens(instruction_set, hopping):
    """Free spins in a strong field, with enough flips to see a bound that loses 2% of them."""
    n, slices, steps = 1000, 70, 400
    field = np.log(120) / 2  # a flip then needs u < 15/16/120 = 2^-7, where the bound is tight
    anneal = rqa.Anneal(rqa.Ising(np.full(n, field), {}), rqa.Schedule.constant(hopping))
    result = rqa.pimc(anneal, beta=slices, slices=slices, steps=steps, sweeps=3, seed=1)
    assert result.acceptance[0, 20:].max() < 1 / 32
    half = np.exp(-field * np.array([0.5, -0.5]))
    transfer = np.outer(half, half) * np.where(np.eye(2), 1, np.tanh(hopping))
    ring = np.linalg.matrix_power(transfer / transfer.max(), slices)
    up = ring[0, 0] / ring.trace()
    found = (result.mean_energy[0, 20:] / (n * field) + 1) / 2
    assert found.mean() == pytest.approx(up, abs=4 * found.std() / np.sqrt(len(found)))


def test_simulated_annealing_is_boltzmann(instruction_set):
    problem = rqa.Ising.random(5, seed=2)
    result = rqa.simulated_annealing(problem, beta=0.7, steps=50, runs=20000, seed=0)
    exact = replicated_weights(problem.energies(), 5, 1, 0.7, 0)
    indices = state_indices(result.final_slices)
    assert p_value(indices, exact) > FOUR_SIGMA
    # Runs in neighbouring lanes are independent.
    assert p_value(32 * indices[::2] + indices[1::2], np.outer(exact, exact).ravel()) > FOUR_SIGMA


@pytest.mark.parametrize("gamma", [0.8, -0.8])
def test_many_slices_give_the_quantum_thermal_state(gamma):
    problem, beta = reference.FOUR_SPINS, 2.0
    anneal = rqa.Anneal(problem, rqa.Schedule.constant(gamma))
    rho = (-beta * rqa.hamiltonian(anneal, 1)(0).to("dense")).expm()
    rho /= rho.tr()
    result = rqa.pimc(anneal, beta=beta, slices=200, steps=220, sweeps=4, runs=200, seed=0)
    assert result.trotter_step == pytest.approx(0.008)
    for series, operator in (
        (result.mean_energy, np.diag(problem.energies())),
        (result.transverse_magnetization, reference.transverse(4) / 4),
    ):
        means = series[:, 20:].mean(axis=1)
        error = means.std(ddof=1) / np.sqrt(len(means))
        assert error < 0.01
        exact = qutip.expect(qutip.Qobj(operator, dims=rho.dims), rho)
        assert means.mean() == pytest.approx(exact, abs=4 * error)
