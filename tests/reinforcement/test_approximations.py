import numpy as np
import pytest
import qutip
import reference
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import logsumexp

import qutip_rqa as rqa


def tree_problem(kind, random):
    """Each factor takes one spin that is already in the tree, and new ones."""
    groups, n = [], 1
    while n < 6:
        new = 1 if kind == "ising" else int(random.integers(0, 3))
        groups.append((int(random.integers(n)), *range(n, n + new)))
        n += new
    if kind == "ising":
        return rqa.Ising(random.normal(size=n), {group: random.normal() for group in groups}, 0.7)
    if kind == "polynomial":
        return rqa.Polynomial({group: random.normal() for group in groups}, -0.3)
    clauses = [[(i + 1) * int(random.choice([-1, 1])) for i in group] for group in groups]
    if kind == "weighted sat with xor":
        count = len(clauses)
        return rqa.Sat(clauses, weights=3 * random.random(count), xor=random.random(count) < 0.5)
    return rqa.Sat([*clauses, ()], maximize=kind == "maximised sat")


@pytest.mark.parametrize(
    "kind", ["ising", "polynomial", "sat", "maximised sat", "weighted sat with xor"]
)
@given(st.integers(0, 999), st.sampled_from([0.1, 1, 30, 1000]), st.sampled_from([0, 0.2, 3, 1e9]))
def test_bethe_is_exact_on_trees(kind, seed, beta, lam):
    problem = tree_problem(kind, np.random.default_rng(seed))
    spins, bethe = reference.all_spins(problem.n), rqa.Bethe(problem, beta)
    logs = -beta * problem.energies() - 2 * lam * (problem.n - spins[::7] @ spins.T)
    solution = bethe.solve(spins[::7], lam)
    np.testing.assert_allclose(
        solution.free_energy, -logsumexp(logs, axis=1) / beta, atol=1e-10, rtol=0
    )
    weights = np.exp(logs - logsumexp(logs, axis=1, keepdims=True))
    np.testing.assert_allclose(solution.magnetizations, weights @ spins, atol=1e-8)
    assert bethe.free_energy(spins[3], np.inf) == problem.energy(spins[3])


def test_a_long_chain():
    n = 20000
    bethe = rqa.Bethe(rqa.Ising(None, sparse.eye_array(n, k=1)), 0.7)
    assert bethe.free_energy() == pytest.approx(
        -(np.log(2) + (n - 1) * np.log(2 * np.cosh(0.7))) / 0.7
    )


def test_failure_to_converge_is_never_silent():
    problem = rqa.Ising.random(12, seed=0)
    with pytest.raises(rqa.ConvergenceError, match="damping"):
        rqa.Bethe(problem, 5, max_iterations=3).solve()
    lenient = rqa.Bethe(problem, 5, max_iterations=3, strict=False)
    report = lenient.solve()
    assert not report.converged and report.iterations == 3 and report.residual > 1e-3
    with pytest.raises(rqa.ConvergenceError):
        lenient.free_energy()
    with pytest.raises(ValueError, match="Ising, Sat or Polynomial"):
        rqa.Bethe(rqa.PSpin(3, 3), 1)


@pytest.mark.slow
def test_bethe_drives_the_solvers():
    def run(problem, approximation):
        term = rqa.Reinforcement(
            0.3, -2, rqa.ramp(0, 1), source=rqa.Boltzmann(1), approximation=approximation
        )
        anneal = rqa.Anneal(problem, None, term)
        return np.append(
            rqa.track(anneal, steps=8).gap, rqa.evolve(anneal, 1, times=[1]).probabilities
        )

    tree = rqa.Ising([0.3, -0.5, 0.2, 0.7], {(0, 1): -1, (1, 2): 0.6, (1, 3): -0.4})
    np.testing.assert_allclose(run(tree, "bethe"), run(tree, "exact"), atol=1e-8)
    assert (
        1e-4
        < abs(run(reference.FOUR_SPINS, "bethe") - run(reference.FOUR_SPINS, "exact")).max()
        < 0.3
    )


P = np.random.default_rng(0).dirichlet(np.full(32, 0.3))


@pytest.mark.parametrize("order", [1, 2])
def test_cumulant_errors_fall_with_the_next_power(order):
    errors = [
        abs(
            rqa.cumulant_ising(P, lam=lam, order=order).energies() - reference.entropy(P, 0, lam)
        ).max()
        for lam in (2e-3, 1e-3)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.03)


@pytest.mark.parametrize("order", [1, 2])
def test_cumulants_in_the_hamiltonian_are_those_fields_and_couplings(order):

    spins = reference.all_spins(5)
    moments = {"magnetizations": P @ spins, "correlations": spins.T * P @ spins}
    logs = -rqa.cumulant_ising(lam=0.1, order=order, **moments).energies()
    term = rqa.Reinforcement(0.7, -2, 0.1, approximation=f"cumulant{order}")
    H = rqa.hamiltonian(rqa.Anneal(rqa.PSpin(5, 3), rqa.Schedule(0, 0), term), 1)
    image = H.matmul(0.5, qutip.Qobj(np.sqrt(P), dims=[[2] * 5, [1]])).full()[:, 0]
    np.testing.assert_allclose(image / np.sqrt(P), 0.7 * np.expm1(-0.4 * logs) / 0.4)


def ferromagnet(fields=None, sign=-1.0):
    """Four neighbours each; with steps of 1 and 3 the graph is bipartite too."""
    return rqa.Ising(fields, {(i, (i + k) % 14): sign for i in range(14) for k in (1, 3)})


@pytest.mark.parametrize("sign", [-1.0, 1.0])
@pytest.mark.parametrize("tolerance", [1e-12, 1e-3])
def test_bethe_leaves_an_unstable_symmetric_point(sign, tolerance):
    problem = ferromagnet(sign=sign)
    bethe = rqa.Bethe(problem, 4, tolerance=tolerance)
    one_valley = -(logsumexp(-4 * problem.energies()) - np.log(2)) / 4
    assert bethe.free_energy() == pytest.approx(one_valley, abs=1e-5)
    assert one_valley == pytest.approx(-28, abs=1e-5)
    spins = reference.all_spins(14)[::129]
    assert bethe.log_window(spins, 0.5).max() <= 1e-9


@given(st.integers(0, 999))
def test_bethe_takes_the_valley_that_weak_fields_favour(seed):
    fields = 0.01 * np.random.default_rng(seed).standard_normal(14)
    found = rqa.Bethe(ferromagnet(fields), 4).free_energy()
    assert found == pytest.approx(-28 - abs(fields.sum()), abs=1e-5)


def test_bethe_never_gives_a_probability_above_one():
    """Two ferromagnets, of which the iteration leaves just one in its upper valley."""
    couplings = {(i + k, j + k): -1.0 for k in (0, 5) for i in range(5) for j in range(i)}
    fields = np.array([1, 0, 0, 0, -1.1, -1, 0, 0, 0, 0])
    problem = rqa.Ising(fields, couplings)
    with pytest.raises(rqa.ConvergenceError, match="above 1"):
        rqa.Bethe(problem, 4).log_window(reference.all_spins(10)[::31], 0.5)
