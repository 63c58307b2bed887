import io
import json

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import all_spins

import qutip_rqa as rqa

ABC = pd.DataFrame([[0, 1, 0], [0, 0, 0], [0, 0, 0]], index=list("abc"), columns=list("abc"))


def terms(problem):
    names, pairs = list(problem.variables), problem.J.tocoo()
    couplings = zip(pairs.row, pairs.col, pairs.data, strict=True)
    fields = dict(zip(names, problem.h, strict=True))
    return fields, {frozenset((names[a], names[b])): x for a, b, x in couplings}


def test_a_dict_and_a_frame_in_different_orders():
    assert rqa.Ising({"c": 5, "a": 0, "b": 0}, ABC).energy({"a": 1, "b": -1, "c": 1}) == 4


def test_a_pivoted_table_and_a_series_out_of_order():
    pairs = pd.DataFrame({"i": [0, 1], "j": [1, 2], "J": [2.0, 3.0]})
    table = pairs.pivot(index="i", columns="j", values="J")
    expected = {0: 0.5, 1: 0, 2: 7}, {frozenset([0, 1]): 2, frozenset([1, 2]): 3}
    for h in (pd.Series([7, 0.5, 0], [2, 0, 1]), pd.Series([0.5, 0, 7]), [0.5, 0, 7]):
        for J in (table.fillna(0), pairs.set_index(["i", "j"])["J"], np.diag([2, 3], 1)):
            assert terms(rqa.Ising(h, J)) == expected
    with pytest.raises(ValueError, match="fillna"):
        rqa.Ising(None, table)
    with pytest.raises(ValueError, match="pivot"):
        rqa.Ising(None, pairs)


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from([[3, 0, 2, 1], [10, 40, 20, 30], list("wxyz")]))
def test_no_order_matters(seed, names):
    random = np.random.default_rng(seed)
    h, J = random.normal(size=4), random.normal(size=(4, 4))
    series = pd.Series(h, names).iloc[random.permutation(4)]
    frame = pd.DataFrame(J, names, names).iloc[random.permutation(4), random.permutation(4)]
    graph = nx.relabel_nodes(nx.DiGraph(J), dict(enumerate(names)))
    from_csv = pd.read_csv(io.StringIO(frame.to_csv()), index_col=0)
    spins = all_spins(4)
    samples, bits = (
        pd.DataFrame(spins, columns=names).iloc[:, random.permutation(4)],
        (spins + 1) // 2,
    )
    for couplings in (frame, frame.stack(), xr.DataArray(frame), graph, from_csv):
        expected = spins @ h + ((spins @ J) * spins).sum(axis=1)
        for problem in rqa.Ising(series, couplings), rqa.Ising(series, couplings, variables=names):
            np.testing.assert_allclose(problem.energy(samples.assign(note="x")), expected)
            assert problem.energy(samples.iloc[5]) == pytest.approx(expected[5])
        found = rqa.Ising.from_qubo(couplings).energy((samples + 1) // 2)
        np.testing.assert_allclose(found, ((bits @ J) * bits).sum(axis=1), atol=1e-12)


def test_what_has_no_labels_follows_what_has():
    expected = {"a": 1, "b": 2, "c": 3}, {frozenset("ab"): 1}
    unnamed, series = pd.DataFrame(ABC.to_numpy()), pd.Series([1, 2, 3], list("abc"))
    assert terms(rqa.Ising([1, 2, 3], ABC)) == expected
    assert terms(rqa.Ising(pd.Series([1, 2, 3]), ABC)) == expected
    assert terms(rqa.Ising([1, 2, 3], ABC.reset_index(drop=True))) == expected
    assert terms(rqa.Ising(series, ABC.to_numpy())) == terms(rqa.Ising(series, unnamed)) == expected
    assert terms(rqa.Ising(pd.Series([1, 2, 3]), unnamed, variables="abc")) == expected
    assert terms(rqa.Ising(None, ABC, variables="xyz"))[1] == {frozenset("xy"): 1}
    assert rqa.Ising(series, ABC).energy(pd.Series([1, -1, 1])) == 1


def test_numbers_that_may_be_positions_or_labels():
    shuffled = pd.DataFrame(ABC.to_numpy(), [2, 0, 1], [2, 0, 1])
    with pytest.warns(UserWarning, match="by position or by number"):
        assert terms(rqa.Ising([1, 2, 3], shuffled)) == ({0: 1, 1: 2, 2: 3}, {frozenset([0, 2]): 1})
    with pytest.warns(UserWarning, match="by position or by number"):
        assert rqa.Ising(pd.Series([1, 2], [1, 2]), pd.DataFrame(np.eye(2))).variables == (1, 2)
    with pytest.raises(ValueError, match="ambiguous"):
        rqa.Ising(None, pd.read_csv(io.StringIO("1,2\n0,1\n0,0\n")))


def test_graphs():
    graph = nx.MultiGraph([("a", "b"), ("b", "a", {"weight": 2.5}), ("b", "c"), ("c", "c")])
    graph.add_node("alone")
    problem = rqa.Ising(None, graph)
    assert problem.variables == ("a", "b", "c", "alone") and problem.offset == 1
    assert terms(problem)[1] == {frozenset("ab"): 3.5, frozenset("bc"): 1}
    assert terms(rqa.Ising([1, 2, 3], nx.Graph([(2, 0), (0, 1)])))[0] == {0: 1, 1: 2, 2: 3}
    with pytest.warns(UserWarning, match=r"\['bias'\] is ignored") as caught:
        rqa.Ising(None, nx.Graph([(0, 1, {"bias": -2})]))
    assert caught[0].filename == __file__
    with pytest.raises(TypeError, match=r"Ising\(None, graph\)"):
        rqa.Anneal(graph)


def test_other_problems_and_starting_states():
    patterns = pd.DataFrame([[1, 1, -1], [1, -1, 1]], index=["p", "q"])
    assert rqa.Perceptron(patterns, pd.Series({"q": -1, "p": 1})).targets.tolist() == [1, -1]
    assert rqa.EnergyTable(pd.Series([5, 7], [1, 0])).energies().tolist() == [7, 5]
    problem = rqa.Ising(None, {("a", "b"): 1, ("c", "d"): 1})
    start = pd.Series({"d": 1, "c": -1, "b": -1, "a": 1})
    found = rqa.simulated_annealing(problem, beta=(1e4, 1e4), initial_state=start, seed=0)
    assert problem.decode(found.best_spins) == start.to_dict()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rqa.Ising(pd.Series([1, 2], ["a", "a"]), None), "labels of h must be distinct"),
        (lambda: rqa.Ising(None, ABC, variables="abz"), "J names 'c'"),
        (lambda: rqa.Ising(nx.path_graph(3), None), "h cannot be a graph"),
        (lambda: rqa.Ising([1, 2], ABC), "J names 'a'"),
        (lambda: rqa.Ising(None, ABC).energy(pd.Series(1, list("abz"))), r"no value for \['c'\]"),
        (lambda: rqa.Ising(None, nx.Graph([(0, 1, {"weight": "2"})])), r"J\[\(0, 1\)\]"),
    ],
)
def test_bad_labels(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize("kind", [int, float, np.int64])
def test_variable_k_is_spin_k_whatever_its_source(kind, tmp_path):
    a, b, c = map(kind, range(3))
    couplings = {(a, c): 1, (b, c): 2}
    bqm = dimod.BQM.from_ising({}, couplings)
    model = dimod.QuadraticModel.from_bqm(bqm)
    (tmp_path / "json").write_text(json.dumps(bqm.to_serializable()))
    with bqm.to_file() as file:
        (tmp_path / "binary").write_bytes(file.read())
    sources = [bqm, model, dimod.BinaryPolynomial(couplings, "SPIN"), rqa.Polynomial(couplings)]
    sources += [rqa.Ising(None, couplings), *map(rqa.read_problem, tmp_path.iterdir())]
    for source in sources:
        assert rqa.Anneal(source).problem.energies().tolist() == [3, -3, -1, 1, 1, -1, -3, 3]


def test_a_reverse_anneal_of_a_model_whose_variables_came_out_of_order():
    bqm = dimod.BQM.from_ising({}, {(0, 2): 1, (1, 2): 2})
    anneal = rqa.Anneal(bqm, rqa.Schedule.from_points([(0, 1), (1, 0.6), (2, 1)]))
    result = rqa.evolve(anneal, 2, initial_state=[1, 1, -1])
    assert result.success[-1] == pytest.approx(0.855731, abs=1e-6)


def test_the_numbers_of_a_polynomial_are_not_sorted_as_text():
    polynomial = dimod.BinaryPolynomial({(k,): k for k in range(11)}, "SPIN")
    assert rqa.Anneal(polynomial).problem.energy([1] * 10 + [-1]) == 35
