"""Public instance files, against their known answers."""

import numpy as np
import pytest

import qutip_rqa as rqa


def test_small_public_instances(instances):
    gka = rqa.read_problem(instances / "gka1b.sparse")
    energies = gka.energies()
    assert energies.min() == -133 and (energies == -133).sum() == 1
    best = gka.decode(gka.configuration(energies.argmin()))
    assert [name for name, x in best.items() if x] == [1, 15, 18]
    assert (rqa.read_problem(instances / "uf20-01.cnf").energies() == 0).sum() == 8
    assert len(rqa.read_problem(instances / "uuf50-01.cnf").clauses) == 218
    pair = rqa.read_problem(instances / "bqpjson_2q.json")
    assert pair.variables == (304, 308) and pair.energies().tolist() == [-3, 1, 1, 1]
    with pytest.raises(ValueError, match="found 4 nodes.*18852.*cut off"):
        rqa.read_problem(instances / "coo_qubo.qubo")


def test_one_public_instance_in_two_formats(instances):
    first = rqa.read_problem(instances / "bqp50-1.sparse")
    second = rqa.read_problem(instances / "bqp50_1.qubo", maximize=True)
    spins = np.random.default_rng(0).choice([-1, 1], (50, 50))
    np.testing.assert_array_equal(first.energy(spins), second.energy(spins))


@pytest.mark.parametrize("name", ["G1.txt", "G11.txt", "g05_60.0", "pm1s_80.0"])
def test_public_graphs(instances, name):
    problem = rqa.read_problem(instances / name)
    a, b, weight = np.loadtxt(instances / name, skiprows=1, dtype=int).T
    spins = np.random.default_rng(0).choice([-1, 1], problem.n)
    assert problem.energy(spins) == -weight @ (spins[a - 1] != spins[b - 1])
