import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qutip_rqa as rqa


@pytest.mark.parametrize(
    ("q", "transition", "jump"),
    [
        (None, 0.43496, 0.866),
        (4, 0.40559, 0.910),
        (2, 0.37500, 0.897),
        (0, 0.31222, 0.825),
        (-2, 0.18512, 0.392),
        (-4, 0.05863, 0.058),
    ],
)
def test_reference_transitions(q, transition, jump):
    term = None if q is None else rqa.Reinforcement(rqa.ramp(0, 1), q, rqa.ramp(0, 50))
    result = rqa.mean_field(rqa.Anneal(rqa.PSpin(8, 3), None, term))
    assert result.transition == pytest.approx(transition, abs=1e-5)
    assert result.jump == pytest.approx(jump, abs=1e-3)
    assert result.discontinuities[0].tolist() == [result.transition, result.jump]


def test_the_continuous_transition_of_p_2():
    result = rqa.mean_field(rqa.Anneal(rqa.PSpin(8, 2)), steps=50)
    assert (result.transition, result.jump) == pytest.approx((1 / 3, 0), abs=1e-6)
    s = result.s[1:]
    expected = np.sqrt(np.clip(1 - ((1 - s) / (2 * s)) ** 2, 0, None))
    np.testing.assert_allclose(result.magnetization[1:], expected, atol=1e-6)
    assert not len(result.discontinuities) and "0.33333" in repr(result)


@pytest.mark.slow
@settings(max_examples=15)
@given(
    st.integers(1, 5),
    st.floats(-1, 2),
    st.sampled_from([-4, 0.5, 3]),
    st.floats(0.05, 3),
    st.sampled_from([1, -1]),
)
def test_the_minimum_is_global(p, r, q, lam, b):
    anneal = rqa.Anneal(
        rqa.PSpin(4, p),
        rqa.Schedule(rqa.ramp(1, 0.1), rqa.ramp(0, b)),
        rqa.Reinforcement(r, q, lam),
    )
    result, c = rqa.mean_field(anneal, steps=4), np.exp(-4 * lam)

    def energy(m, s):
        s0 = -sum((1 + x) / 2 * np.log((1 + x + c * (1 - x)) / 2) for x in (m, -m))
        return -b * s * m**p - (1 - 0.9 * s) * np.sqrt(1 - m**2) - r * np.expm1(-q * s0) / q

    np.testing.assert_allclose(result.energy, energy(result.magnetization, result.s), atol=1e-9)
    grid = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 20001))[:, None]
    assert (result.energy <= energy(grid, result.s).min(axis=0) + 1e-12).all()


def test_phase_diagram_boundary_of_p_2():
    """To second order in m, the paramagnet gives way where s + r/2 > (1 − s)/2."""
    diagram = rqa.phase_diagram(rqa.Anneal(rqa.PSpin(8, 2)), r=[0, 0.13, 0.29], steps=50)
    np.testing.assert_array_equal(diagram.magnetization > 0, 3 * diagram.s > 1 - diagram.r[:, None])
    assert diagram.plot().get_ylabel() == "reinforcement r"


def test_no_transition_and_unsupported_models():
    assert rqa.mean_field(rqa.Anneal(rqa.PSpin(8, 3), rqa.Schedule.constant(5))).transition is None
    with pytest.raises(ValueError, match="PSpin"):
        rqa.mean_field(rqa.Anneal(rqa.Search(0.1)))
    with pytest.raises(ValueError, match="State with 'product'"):
        rqa.mean_field(
            rqa.Anneal(rqa.PSpin(8, 3), None, rqa.Reinforcement(1, source=rqa.Boltzmann(1)))
        )
