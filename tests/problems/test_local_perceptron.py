import itertools

import numpy as np
import pytest
from reference import all_spins

import qutip_rqa as rqa


@pytest.mark.parametrize("n", [1, 5, 6])
@pytest.mark.parametrize("cost", ["errors", "hinge", "sign"])
@pytest.mark.parametrize("ties", ["correct", "error"])
def test_local_energy_equals_the_direct_one(n, cost, ties):
    problem = rqa.Perceptron.random(n, 4, 1, cost, ties)
    local = rqa.LocalPerceptron(problem)
    assert [local.energy(local.state(s)) for s in all_spins(n)] == problem.energies().tolist()


def test_every_variable_is_constrained():
    local = rqa.LocalPerceptron(rqa.Perceptron.random(4, 3, seed=2))
    state = np.array(local.state([1, -1, -1, 1]))
    for at in itertools.product(range(3), range(3), range(4)):
        changed = state.copy()
        changed[at] += 1 if at[0] else -2 * state[at]
        assert local.energy(changed, penalty=100) >= 100
        with pytest.raises(ValueError, match="constraints"):
            local.energy(changed)
