"""What holds under every method."""

import numpy as np
import pytest
import reference
from reference import FOUR_SPINS

import qutip_rqa as rqa

ANNEAL = rqa.Anneal(FOUR_SPINS, reinforcement=rqa.Reinforcement(rqa.ramp(0, 0.4), -1, 0.5))
CLOSED = ["split", "rqa_vern7", "vern7", "vern9", "tsit5", "adams", "bdf", "dop853", "lsoda"]


def bath(**options):
    return rqa.noise.OhmicBath(0.5, 0.002, 10, **options)


@pytest.fixture(scope="module")
def exact():
    return reference.final_ket(ANNEAL, 20)


@pytest.mark.parametrize("method", CLOSED)
def test_atol_bounds_the_error_of_the_final_state(method, exact):
    errors = {}
    for atol in (1e-2, 1e-6):
        found = rqa.evolve(ANNEAL, 20, method=method, times=[20], options={"atol": atol})
        errors[atol] = np.linalg.norm(found.final_state.full().ravel() - exact)
        assert errors[atol] < atol
    assert errors[1e-6] < errors[1e-2] / 3


@pytest.mark.slow
@pytest.mark.parametrize(("equation", "method"), [("redfield", "multirate"), ("rates", "implicit")])
def test_atol_in_a_bath(equation, method):
    def final(**given):
        given = {"bath": bath(equation=equation), "times": [60], **given}
        return rqa.evolve(ANNEAL, 60, check_sensitivity=False, **given).final_state.full()

    exact = final(method="vern7", options={"atol": 1e-7})
    for atol in (1e-3, 1e-5):
        assert np.linalg.norm(final(method=method, options={"atol": atol}) - exact) < atol


@pytest.mark.parametrize(
    ("anneal", "arguments", "method"),
    [
        (ANNEAL, {}, "split"),
        (ANNEAL, {"options": {"atol": 1e-5}, "threads": 2}, "split"),
        (ANNEAL, {"options": {"rtol": 1e-5}}, "vern7"),
        (rqa.Anneal(rqa.Search(0.1)), {}, "rqa_vern7"),
        (rqa.Anneal(rqa.Search(0.1), rqa.Schedule(1, 1)), {}, "diag"),
        (rqa.Anneal(rqa.Ising([1.0], None)), {"bath": bath(equation="rates")}, "implicit"),
    ],
)
def test_the_recorded_method_can_be_passed_back(anneal, arguments, method):
    first = rqa.evolve(anneal, 40, **arguments, check_sensitivity=False)
    assert first.method == method
    again = rqa.evolve(anneal, 40, method=method, **arguments, check_sensitivity=False)
    np.testing.assert_allclose(again.probabilities, first.probabilities, 0, 1e-12)
