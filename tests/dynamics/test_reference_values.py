"""Values from independent programs and closed forms, through every way in."""

import numpy as np
import pytest
import qutip
from reference import FOUR_SPINS

import qutip_rqa as rqa

TIGHT = {"atol": 1e-11, "rtol": 1e-10, "nsteps": 10**5}


def every_way(anneal, duration, c_ops=()):
    """The final distribution from evolve at its defaults, and from QuTiP's own solvers."""
    H, ket = rqa.hamiltonian(anneal, duration), rqa.initial_state(anneal)
    yield rqa.evolve(anneal, duration, c_ops=c_ops).probabilities
    rho = qutip.mesolve(H, ket.proj(), [0, duration], c_ops=list(c_ops), options=TIGHT).final_state
    yield rho.diag().real
    if not c_ops:
        yield abs(qutip.sesolve(H, ket, [0, duration], options=TIGHT).final_state.full()[:, 0]) ** 2


@pytest.mark.parametrize(
    ("duration", "q", "grover", "r", "expected"),
    [
        (2, 0.01, False, 0, 0.1293527),
        (2, 0.01, False, -1, 0.2527940),
        (2, 0.01, True, 0, 0.1489262),
        (2, 0.01, True, -0.75, 0.2557566),
        (6, 0.01, False, 0, 0.3233485),
        (6, 0.01, False, -0.85, 0.7791528),
        (6, 0.01, True, 0, 0.4658131),
        (6, 0.01, True, -0.65, 0.7834319),
        (10, 1.5, False, 0, 0.5588886),
        (10, 1.5, False, -0.75, 0.8007443),
        (10, 1.5, True, 0, 0.8148339),
        (10, 1.5, True, -0.5, 0.9325142),
    ],
)
def test_search(duration, q, grover, r, expected):
    schedule = rqa.Schedule.grover(0.1) if grover else rqa.Schedule.linear()
    anneal = rqa.Anneal(rqa.Search(0.1), schedule, rqa.Reinforcement(r=r, q=q))
    for p in every_way(anneal, duration):
        assert p[0] == pytest.approx(expected, abs=1e-6)


RISING = rqa.ramp(0, 0.5)
FOUR_SPIN_VALUES = [
    (None, 0.6284920, 0.4241113),
    (rqa.Reinforcement(-0.5, 1.5), 0.6413111, 0.4158138),
    (rqa.Reinforcement(RISING, -2, 0.5), 0.5711492, 0.4172196),
    (rqa.Reinforcement(RISING, -2, 0.5, approximation="product"), 0.5990716, 0.4270338),
    (rqa.Reinforcement(RISING, 0, 0.5, source=rqa.Boltzmann(4)), 0.7740719, 0.5445799),
]


@pytest.mark.parametrize(("reinforcement", "closed", "noisy"), FOUR_SPIN_VALUES)
def test_four_spins(reinforcement, closed, noisy):
    anneal = rqa.Anneal(FOUR_SPINS, reinforcement=reinforcement)
    for p in every_way(anneal, 5):
        assert p[0b0011] == pytest.approx(closed, abs=1e-6)
    for p in every_way(anneal, 5, rqa.noise.dephasing(4, 0.05)):
        assert p[0b0011] == pytest.approx(noisy, abs=1e-6)
    split = rqa.evolve(anneal, 5, method="split", times=[5])
    assert split.success_probability == pytest.approx(closed, abs=1e-6)


CIRCULAR = rqa.Schedule(lambda s: np.cos(np.pi * s / 2), lambda s: np.sin(np.pi * s / 2))


def one_spin_up(duration):
    w = np.sqrt(4 * duration**2 + np.pi**2 / 4)
    return (1 - (4 * duration**2 + np.pi**2 / 4 * np.cos(w)) / w**2) / 2


@pytest.mark.parametrize("duration", [0.3, 1, 7, pytest.param(40, marks=pytest.mark.slow)])
def test_closed_forms(duration):
    for p in every_way(rqa.Anneal(rqa.Ising([1], {}), CIRCULAR), duration):
        assert p[0] == pytest.approx(one_spin_up(duration), abs=1e-6)
    k = np.sqrt(1 + 64 * duration**2 / np.pi**2)
    for p in every_way(rqa.Anneal(rqa.Ising([0, 0], {(0, 1): 2}), CIRCULAR), duration):
        assert p[0] == pytest.approx(np.sin(np.pi * k / 4) ** 2 / (2 * k**2), abs=1e-6)


@pytest.mark.parametrize(
    ("reinforcement", "expected"),
    [(None, 0.039908), (rqa.Reinforcement(rqa.ramp(0.25, 0), -2, 0.5), 0.078426)],
)
@pytest.mark.slow
def test_twenty_spins(instances, reinforcement, expected):
    anneal = rqa.Anneal(rqa.read_problem(instances / "uf20-01.cnf"), reinforcement=reinforcement)
    result = rqa.evolve(anneal, 10, times=[10], method="split", options={"atol": 1e-4})
    assert result.success_probability == pytest.approx(expected, abs=1e-5)


def test_hardware_table(instances):
    table = instances / "09-1263A-B_Advantage_system4.1_fast_annealing_schedule.csv"
    schedule = rqa.Schedule.from_csv(table)
    assert schedule(0)[0] == pytest.approx(np.pi * 9.839417)
    assert schedule(1)[1] == pytest.approx(np.pi * 8.47707)
    result = rqa.evolve(rqa.Anneal(FOUR_SPINS, schedule), 1)
    assert result.success_probability == pytest.approx(0.269434, abs=1e-6)


@pytest.mark.parametrize("duration", [1, 5])
def test_circular_table_with_a_negative_driver(instances, duration):
    schedule = rqa.Schedule.from_csv(instances / "trig_sched_100.csv", units="GHz")
    result = rqa.evolve(rqa.Anneal(rqa.Ising([1], {}), schedule), duration)
    assert result.probabilities[0] == pytest.approx(one_spin_up(duration), abs=1e-4)
