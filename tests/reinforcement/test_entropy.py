import mpmath
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

import qutip_rqa as rqa
from qutip_rqa import _native
from qutip_rqa.reinforcement import _entropy


def distribution(n, seed=0, spread=3):
    p = np.exp(spread * np.random.default_rng(seed).standard_normal(2**n))
    return p / p.sum()


@given(
    st.integers(1, 8),
    st.integers(0, 99),
    st.sampled_from([-4, -1, 0, 0.3, 2]),
    st.floats(0, 6) | st.just(np.inf),
)
def test_against_the_double_sum(n, seed, q, lam):
    p = distribution(n, seed)
    expected = reference.entropy(p, q, lam)
    np.testing.assert_allclose(rqa.local_entropy(p, q, lam), expected, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("n", [1, 3, 4, 5, 6, 7, 11, 12, 13, 14, 16])
def test_every_instruction_set_and_block_size(instruction_set, n):
    p = distribution(n)
    w = p.reshape((2,) * n)
    for axis in range(n):
        w = w + np.exp(-2) * np.flip(w, axis)
    expected = np.expm1(-2 / n * np.log(w.ravel())) * n / 2
    np.testing.assert_allclose(rqa.local_entropy(p, -2, 0.5), expected, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("q", [-2.5, -1e-3, -1e-12, 1e-300, 5e-324, 1e-7, 0.4, 30])
def test_full_relative_accuracy(instruction_set, q):
    p = np.array([0.7, 0.2, 0.1 - 1e-9, 1e-9, 1e-30, 1e-100, 1e-200, 1e-300])
    with mpmath.workdps(40):
        exponent = mpmath.mpf(q) / 3
        expected = [float(-mpmath.expm1(exponent * mpmath.log(x)) / exponent) for x in p]
    np.testing.assert_allclose(rqa.local_entropy(p, q), expected, rtol=2e-13)


@pytest.mark.parametrize("exponent", [-1.0, -0.01, 0.0, 0.3])
def test_logarithm_and_power_over_their_whole_range(instruction_set, exponent):
    w = np.concatenate([np.linspace(0.25, 1, 5000), np.geomspace(1e-300, 1, 5000)])
    found = np.empty_like(w)
    _entropy.entropy(_native.isa, w, 0, None, found, False, 1, 1e-305, exponent, 1)
    expected = -np.expm1(exponent * np.log(w)) / exponent if exponent else -np.log(w)
    # An error in the last digit of ln W grows by |Q ln W| in the power.
    allowed = 1e-14 + 5e-16 * abs(exponent * np.log(w))
    assert (abs(found - expected) <= allowed * abs(expected)).all()


def test_limits_of_the_window():
    assert not rqa.local_entropy(distribution(4), -2, 0).any()
    peak = np.eye(1, 256)[0]
    distances = (reference.all_spins(8) < 0).sum(axis=1)
    np.testing.assert_allclose(rqa.local_entropy(peak, 0, 500), 2000 * distances, rtol=1e-14)


def test_vanishing_probabilities(instruction_set):
    assert rqa.local_entropy([1, 0], q=2).tolist() == [0, 0.5]
    assert rqa.local_entropy([1, 0], q=0).tolist() == [0, np.inf]
    assert rqa.local_entropy([1, 0], q=-2).tolist() == [0, np.inf]
    assert rqa.local_entropy([1, 0], q=-1, floor=0.01) == pytest.approx([0, 99])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rqa.local_entropy([0.5, 0.25, 0.25]), r"2\^N"),
        (lambda: rqa.local_entropy([1.5, -0.5]), "negative"),
        (lambda: rqa.local_entropy([1, 1]), "sum to 1"),
        (lambda: rqa.local_entropy([np.nan, 1]), "finite"),
        (lambda: rqa.local_entropy([0.5j, 1]), "real"),
        (lambda: rqa.local_entropy([1, 0], lam=-1), "lam"),
        (lambda: rqa.Reinforcement(np.nan), "r must"),
        (lambda: rqa.Reinforcement(lambda t, args: t), "function of s alone"),
        (lambda: rqa.Reinforcement(1, q=np.inf), "q must"),
        (lambda: rqa.Reinforcement(1, lam=lambda s: -s), "lam at s = 0.5"),
        (lambda: rqa.Reinforcement(1, source=rqa.State), "source"),
        (lambda: rqa.Reinforcement(1, approximation="mean"), "approximation"),
        (lambda: rqa.Reinforcement(1, approximation="bethe"), "Boltzmann"),
        (lambda: rqa.Reinforcement(1, approximation="cumulant1"), "finite"),
        (lambda: rqa.Boltzmann(-1), "beta"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
