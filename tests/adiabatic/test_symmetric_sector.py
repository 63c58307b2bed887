import mpmath
import numpy as np
import pytest
import qutip

import qutip_rqa as rqa
from qutip_rqa.reinforcement.bases import DickeBasis

TERMS = [
    rqa.Reinforcement(rqa.ramp(0, 0.5), -2, 0.5),
    rqa.Reinforcement(0.2, 1),
    rqa.Reinforcement(0.3, -1, 0.4, approximation="product"),
    rqa.Reinforcement(0.3, -1, 0.1, approximation="cumulant2"),
    rqa.Reinforcement(0.1, 0, 0.3, source=rqa.Boltzmann(1)),
]


@pytest.mark.slow
@pytest.mark.parametrize(("n", "p", "gamma"), [(1, 2, 1), (4, 2, 1), (5, 4, -1), (10, 3, 1)])
@pytest.mark.parametrize("term", TERMS, ids=repr)
@pytest.mark.filterwarnings("ignore:the reinforcement does nothing")  # in product form, at even p
def test_against_the_full_space(n, p, gamma, term):
    full = rqa.Anneal(rqa.PSpin(n, p), rqa.Schedule.linear(gamma), term)
    both = full, full.replace(sector="symmetric")
    names = ["success", "energy", "magnetization", "entropy"]
    evolved = [rqa.evolve(anneal, 2, times=[0.5, 2]) for anneal in both]
    tracked = [rqa.track(anneal, steps=12, levels=n + 1) for anneal in both]
    for results, extra in (
        (evolved, ["spins"]),
        (tracked, ["inverse_participation_ratio", "levels"]),
    ):
        for name in names + extra:
            np.testing.assert_allclose(
                *(getattr(x, name) for x in results), atol=1e-6, err_msg=name
            )


def test_plain_mesolve_with_collective_noise():
    anneal = rqa.Anneal(rqa.PSpin(3, 3), None, TERMS[0], sector="symmetric")
    H, options = rqa.hamiltonian(anneal, 2), {"atol": 1e-10, "rtol": 1e-9}
    c_ops = [0.6 * qutip.jmat(1.5, "z")]
    rho = qutip.mesolve(H, rqa.initial_state(anneal), [0, 2], c_ops, options=options).final_state
    full = rqa.evolve(anneal.replace(sector="full"), 2, c_ops=[sum(rqa.noise.dephasing(3, 0.09))])
    assert rho[0, 0].real == pytest.approx(full.success_probability, abs=1e-6)


@pytest.mark.parametrize("lam", [1e-9, 0.3, 10])
def test_the_window_sum_of_300_spins_from_a_product_state(lam):
    n, up, shells = 300, 0.9, DickeBasis(300)
    downs, reach = np.arange(n + 1), np.exp(-4 * lam)
    log_p = shells.log_multiplicity + (n - downs) * np.log(up) + downs * np.log(1 - up)
    expected = (n - downs) * np.log(up + reach * (1 - up)) + downs * np.log(1 - up + reach * up)
    np.testing.assert_allclose(shells.log_window(log_p, lam), expected, atol=1e-10)


@pytest.mark.slow
def test_an_exponentially_small_gap_against_arbitrary_precision():
    n = 60
    result = rqa.track(rqa.Anneal(rqa.PSpin(n, 3), sector="symmetric"), steps=50, refine=True)
    with mpmath.workdps(30):
        s, H = mpmath.mpf(result.min_gap_at), mpmath.zeros(n + 1)
        for k in range(n + 1):
            H[k, k] = -s * n * (1 - mpmath.mpf(2 * k) / n) ** 3
            if k:
                H[k, k - 1] = H[k - 1, k] = (s - 1) * mpmath.sqrt(k * (n - k + 1))
        levels = mpmath.eigsy(H, eigvals_only=True)
    assert result.min_gap == pytest.approx(float(levels[1] - levels[0]), rel=1e-9)
    assert result.min_gap < result.gap.min() / 5


def test_hundreds_of_spins_approach_the_mean_field():
    anneal = rqa.Anneal(rqa.PSpin(400, 3), sector="symmetric")
    finite, limit = rqa.track(anneal, steps=10), rqa.mean_field(anneal, steps=10)
    np.testing.assert_allclose(finite.magnetization, limit.magnetization, atol=0.01)
    np.testing.assert_allclose(finite.levels[:, 0] / 400, limit.energy, atol=0.005)


@pytest.mark.slow
def test_real_time_with_200_free_spins_is_that_of_one():
    """At p = 1 and q = 0 the Hamiltonian is a sum over spins, so the state stays a product."""
    term = rqa.Reinforcement(0.3, 0, 0.2)
    many = rqa.evolve(
        rqa.Anneal(rqa.PSpin(200, 1), None, term, sector="symmetric"), 0.5, times=[0.5]
    )
    one = rqa.evolve(rqa.Anneal(rqa.PSpin(1, 1), None, term), 0.5, times=[0.5])
    assert many.magnetization == pytest.approx(one.magnetization, abs=1e-7)
