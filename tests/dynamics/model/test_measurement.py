import numpy as np
import pytest
import reference
from reference import FOUR_SPINS

import qutip_rqa as rqa
from qutip_rqa.dynamics.model import measurement


def anneal(source, approximation=None, lam=0.5):
    term = rqa.Reinforcement(rqa.ramp(0, 0.5), -2, lam, source=source, approximation=approximation)
    return rqa.Anneal(FOUR_SPINS, reinforcement=term)


@pytest.mark.slow
@pytest.mark.parametrize(("approximation", "ideal"), [("exact", 0.5711492), ("product", 0.5990716)])
def test_shots_tend_to_the_ideal(approximation, ideal):
    def error(copies, interval, runs=1):
        model = anneal(rqa.Shots(copies, interval), approximation)
        results = [rqa.evolve(model, 5, seed=k, times=[5]).success_probability for k in range(runs)]
        return np.sqrt(np.mean((np.array(results) - ideal) ** 2))

    assert error(10**12, 0.05) / error(10**12, 0.0125) == pytest.approx(4, rel=0.1)
    assert error(3, 0.1, runs=4) > 3 * error(10**6, 0.0125)


@pytest.mark.parametrize("method", ["vern7", "tsit5", "adams", "rqa_vern7", "split"])
def test_hold_and_delay_against_scipy(method):
    model = anneal(rqa.Shots(10**17, 0.5, delay=0.7))
    matrix, plain = (
        reference.dense_hamiltonian(x) for x in (model, model.replace(reinforcement=None))
    )
    psi, measured, held = reference.uniform_ket(4), {}, None
    for tick in range(20):
        measured[tick] = abs(psi) ** 2
        if tick >= 7 and (tick - 7) % 5 == 0:
            held = measured[tick - 7]
        H = plain if held is None else matrix
        psi = reference.integrate(
            lambda t, y, H=H, p=held: -1j * H(t / 2, p) @ y, psi, (tick + 1) / 10, tick / 10
        )
    found = rqa.evolve(model, 2, seed=0, method=method).final_state.full()[:, 0]
    np.testing.assert_allclose(found, psi, atol=1e-6)


@pytest.mark.parametrize("source", [rqa.Shots(1, 0.25), rqa.WeakMeasurement(0.01, 1, 0.5)])
def test_one_copy_gives_no_infinities_and_averages_have_errors(source):
    model = anneal(source, lam=np.inf)
    result = rqa.evolve(model, 1, runs=4, seed=0, times=[0.5, 1])
    assert np.isfinite(result.energy).all() and result.success_error > 0 and "±" in repr(result)
    assert result.errors["success"][-1] == pytest.approx(result.success_error)
    assert len(result.plot().collections) == 1
    assert (
        rqa.evolve(model, 1, runs=4, seed=0, times=[0.5, 1]).success_probability
        == result.success_probability
    )


@pytest.mark.slow
def test_weak_measurement_tends_to_the_master_equation():
    errors = [
        abs(
            rqa.evolve(
                anneal(rqa.WeakMeasurement(0.05, 10**14, tau, interval=tau)), 5, seed=0, times=[5]
            ).success_probability
            - 0.4270338
        )
        for tau in (0.04, 0.01)
    ]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1) and errors[1] < 1e-3


def test_splitting_runs_weak_measurement_with_its_dephasing():
    model = anneal(rqa.WeakMeasurement(0.2, 100, 0.5, interval=0.1))
    split, default = (
        rqa.evolve(model, 2, seed=0, times=[2], method=method).final_state.full()
        for method in ("split", "vern7")
    )
    np.testing.assert_allclose(split, default, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "copies"), [(0.5, 100), (2, 100), (0.5, 10000)])
def test_the_filters_noise(monkeypatch, rate, copies):
    """With nothing moving, the estimate is an Ornstein–Uhlenbeck process about 0."""
    seen, sample = [], measurement.WeakFeedback._sample

    def recording(self, t, state):
        found = sample(self, t, state)
        seen.append(self.filtered)
        return found

    monkeypatch.setattr(measurement.WeakFeedback, "_sample", recording)
    term = rqa.Reinforcement(0, source=rqa.WeakMeasurement(rate, copies, 0.01, interval=0.01))
    rqa.evolve(rqa.Anneal(rqa.Ising([0] * 3, {}), None, term), 4, seed=0, times=[4])
    values, memory = np.array(seen[10:]), np.exp(-1)
    variance = 1 / (8 * rate * copies * 0.01)
    error = np.sqrt(2 / values.size * (1 + memory**2) / (1 - memory**2))
    assert np.mean(values**2) / variance == pytest.approx(1, abs=4 * error)
    assert np.mean(values[1:] * values[:-1]) / variance == pytest.approx(memory, abs=4 * error)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rqa.Shots(0, 1), "copies"),
        (lambda: rqa.Shots(1, 1, delay=-1), "delay"),
        (lambda: rqa.Shots(1, 1, prior=0), "prior"),
        (lambda: rqa.WeakMeasurement(-1, 1, 1), "rate"),
        (lambda: rqa.evolve(anneal(rqa.Shots(1, 1e-12)), 1), "measurements"),
        (lambda: rqa.hamiltonian(anneal(rqa.Shots(1, 1)), 1), "runs in evolve"),
        (lambda: rqa.evolve(anneal(rqa.WeakMeasurement(1, 1, 1), "exact"), 1), "with 'product'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
