import numpy as np
import pytest
import qutip
import reference
from reference import FOUR_SPINS

import qutip_rqa as rqa

BIAS = qutip.tensor(qutip.sigmaz(), qutip.sigmaz(), qutip.qeye([2, 2]))
VALUES = np.array([0.0, 0.7, -0.2])


def anneal(values=VALUES):
    terms = {"bias": (BIAS, rqa.piecewise(values))}
    return rqa.Anneal(FOUR_SPINS, None, rqa.Reinforcement(0.3, lam=0.5), terms=terms)


def energy(values):
    def extra(t):
        return np.interp(t, [0, 1.5, 3], values) * BIAS.full()

    return abs(reference.final_ket(anneal(), 3, extra=extra)) ** 2 @ FOUR_SPINS.energies()


def test_the_gradient_by_a_term():
    _, found = rqa.gradient(anneal(), 3, objective="energy")
    exact = [(energy(VALUES + x) - energy(VALUES - x)) / 2e-3 for x in 1e-3 * np.eye(3)]
    np.testing.assert_allclose(found["bias"], exact, atol=1e-5)
    assert "term0" in rqa.gradient(anneal().replace(terms=anneal().terms), 1)[1]


def test_studies_and_files_know_its_name(tmp_path):
    grid, fixed = {"bias": {"other": (0, -1, 0)}}, {"duration": 3, "executor": 1}
    found = rqa.sweep(rqa.evolve, anneal(), grid, **fixed).energy.item()
    assert found == pytest.approx(energy([0, -1, 0]), abs=1e-6)
    fixed |= {"objective": "energy", "initial_state": "driver", "budget": 15, "baseline": False}
    best = rqa.tune(rqa.evolve, anneal(), {"bias": [(-1, 1)] * 3}, optimizer="gradient", **fixed)
    assert best.score == pytest.approx(energy(best.parameters["bias"]), abs=1e-6)
    assert best.score < energy(VALUES) - 0.05
    best.save(tmp_path / "best.npz")
    assert "bias" in rqa.gradient(rqa.load(tmp_path / "best.npz").anneal, 1)[1]


@pytest.mark.parametrize("name", ["A", "lam", "duration", "", 3])
def test_a_name_that_is_taken(name):
    with pytest.raises(ValueError, match=rf"terms\[{name!r}\] needs a name"):
        rqa.Anneal(FOUR_SPINS, terms={name: (BIAS, 1)})
