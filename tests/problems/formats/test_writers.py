"""Files as igraph, networkx, pandas, Pyomo and dimod write them, and as specifications allow."""

import itertools
import json
import warnings

import dimod
import igraph
import networkx as nx
import numpy as np
import pandas
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import all_spins

import qutip_rqa as rqa

seeds = st.integers(0, 10**6)
NAMES = ["x[0]", "info", "nano", "x(1_2)", "end2", "e", "binx", "y[1,-2]"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("written")


def weighted_edges(seed):
    """A path through all n nodes and some more edges, with weights of many scales."""
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 7))
    order = random.permutation(n).tolist()
    pairs = {frozenset(x) for x in itertools.pairwise(order)}
    pairs |= {frozenset(random.choice(n, 2, replace=False).tolist()) for _ in range(n)}
    weights = random.integers(1, 10, len(pairs)) * 10.0 ** random.choice([-5, 0, 0, 17], len(pairs))
    return order, [(*pair, w) for pair, w in zip(sorted(map(sorted, pairs)), weights, strict=True)]


def check_couplings(problem, n, edges):
    expected = np.zeros((n, n))
    for a, b, weight in edges:
        expected[min(a, b), max(a, b)] += weight / 2
    np.testing.assert_allclose(problem.J.toarray(), expected, rtol=1e-12)
    assert problem.offset == pytest.approx(-expected.sum()) and not problem.h.any()


@given(seeds, st.sampled_from(["gml", "graphml"]))
def test_igraph_with_parallel_edges(folder, seed, format):
    order, edges = weighted_edges(seed)
    edges += edges[:2]
    graph = igraph.Graph(len(order), [x[:2] for x in edges])
    graph.es["weight"] = [x[2] for x in edges]
    graph.write(str(folder / "igraph"), format)
    check_couplings(rqa.read_problem(folder / "igraph"), len(order), edges)


def write_node_link(graph, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        path.write_text(json.dumps(nx.node_link_data(graph)))


@given(seeds, st.sampled_from([nx.write_gml, nx.write_graphml, nx.write_edgelist, write_node_link]))
def test_networkx_whose_node_k_is_spin_k(folder, seed, write):
    order, edges = weighted_edges(seed)
    graph = nx.empty_graph(order)
    as_given = np.float64 if write is nx.write_edgelist else float
    graph.add_edges_from((a, b, {"weight": as_given(w), "note": "a, b: }"}) for a, b, w in edges)
    write(graph, folder / "networkx")
    check_couplings(rqa.read_problem(folder / "networkx"), len(order), edges)


@pytest.mark.parametrize("write", [nx.write_edgelist, write_node_link])
def test_networkx_with_named_nodes(folder, write):
    write(nx.grid_2d_graph(2, 3), folder / "grid")
    problem = rqa.read_problem(folder / "grid")
    assert (problem.n, problem.energies().min()) == (6, -7)


@given(seeds, st.booleans())
def test_adjacency_lists(folder, seed, from_both_ends):
    order, edges = weighted_edges(seed)
    graph = nx.empty_graph([*order, len(order)])
    graph.add_edges_from(x[:2] for x in edges)
    nx.write_adjlist(graph.to_directed() if from_both_ends else graph, folder / "a.adjlist")
    check_couplings(
        rqa.read_problem(folder / "a.adjlist"), len(graph), [(*x, 1) for x in graph.edges]
    )


@given(seeds, st.sampled_from(["", "1", "010", "111", "11 2"]))
def test_metis_with_an_isolated_node(folder, seed, code):
    order, edges = weighted_edges(seed)
    is_weighted = code.split(" ")[0].endswith("1")
    edges = [(a + 1, b + 1, w if is_weighted else 1) for a, b, w in edges]
    lines = [{"010": "5", "111": "5 6", "11 2": "5 6"}.get(code, "")] * (len(order) + 1)
    for a, b, weight in edges:
        for node, other in ((a, b), (b, a)):
            lines[node] += f" {other + 1}" + f" {weight}" * is_weighted
    (folder / "a.graph").write_text("\n".join([f"{len(lines)} {len(edges)} {code}", *lines]))
    check_couplings(rqa.read_problem(folder / "a.graph", "metis"), len(lines), edges)


@given(
    seeds,
    st.sampled_from([["b", "a", "c, d", "e"], [3, 0, 2, 1], [7, 3, 9], ["x", "y"]]),
    st.sampled_from([{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}, {"index_label": "name"}]),
)
def test_pandas_with_labels(folder, seed, labels, options):
    random = np.random.default_rng(seed)
    table = pandas.DataFrame(random.integers(-9, 9, (len(labels),) * 2) / 4, labels, labels)
    table[[labels[k] for k in random.permutation(len(labels))]].to_csv(folder / "Q", **options)
    problem = rqa.read_problem(folder / "Q", "qubo")
    assert list(problem.variables) == (sorted(labels) if 0 in labels else labels)
    x = pandas.DataFrame(problem.decode(all_spins(problem.n)))[labels].to_numpy()
    np.testing.assert_allclose(problem.energies(), ((x @ table.to_numpy()) * x).sum(1), atol=1e-12)


@pytest.mark.parametrize("side", ["index", "columns"])
@pytest.mark.parametrize("separator", ",\t")
def test_pandas_with_labels_on_one_side(folder, side, separator):
    matrix = np.arange(9).reshape(3, 3) ** 2
    pandas.DataFrame(matrix, **{side: ["b", "a", "c"]}).to_csv(folder / "Q", sep=separator)
    problem, x = rqa.read_problem(folder / "Q", "qubo"), (all_spins(3) + 1) / 2
    assert list(problem.variables) == ["b", "a", "c"]
    np.testing.assert_allclose(problem.energies(), ((x @ matrix) * x).sum(1))


def test_three_edges_with_their_index_are_no_matrix(folder):
    edges = nx.to_pandas_edgelist(nx.Graph([(k, k + 1, {"weight": k + 2}) for k in range(3)]))
    edges.to_csv(folder / "edges")
    with pytest.raises(ValueError, match="line 1: the first column has no name"):
        rqa.read_problem(folder / "edges", "maxcut")


@pytest.mark.parametrize(("format", "name"), [("pajek", "Pajek"), ("lgl", "LGL"), ("leda", "LEDA")])
def test_other_formats_of_igraph_are_refused_by_name(folder, format, name):
    graph = igraph.Graph(5, [(2, 1), (0, 1), (0, 3), (1, 3)], edge_attrs={"weight": [1, 2, 3, 4]})
    graph.vs["name"] = list("01234")
    graph.write(folder / "graph", format)
    with pytest.raises(ValueError, match=f"{name} graph.*save it as GraphML"):
        rqa.read_problem(folder / "graph")
    graph.write(folder / "graph", "graphml")
    assert rqa.read_problem(folder / "graph").offset == -5


@pytest.mark.parametrize("n", [3, 4, 5])
@pytest.mark.parametrize("missing", ["", "nan", "NA"])
@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("offset", [0, 1])
def test_pandas_with_missing_values(folder, n, missing, labelled, offset):
    holes = np.eye(n, k=offset) + np.eye(n, k=-offset)
    table = pandas.DataFrame(np.where(holes, np.nan, np.add.outer(range(n), range(n))))
    table.to_csv(folder / "holes", na_rep=missing, index=labelled, header=labelled)
    with pytest.raises(ValueError, match="line [123]: .*(write 0|finite number)"):
        rqa.read_problem(folder / "holes", "maxcut")


def random_qubo(seed, names):
    random = np.random.default_rng(seed)
    matrix = random.integers(1, 9, (4, 4)) * random.choice([-1, 1, 0.125, -1e-5], (4, 4))
    return [names[k] for k in random.permutation(len(names))[:4]], matrix


def check_qubo(problem, names, matrix, constant, sign=1):
    assert sorted(problem.variables) == sorted(names)
    x = np.array([[row[name] for name in names] for row in problem.decode(all_spins(4))])
    expected = sign * (((x @ matrix) * x).sum(1) + constant)
    np.testing.assert_allclose(problem.energies(), expected, atol=1e-12)


@given(seeds, st.booleans(), st.booleans())
def test_pyomo(folder, seed, maximize, is_linear):
    _, matrix = random_qubo(seed, NAMES)
    matrix = np.diag(np.diag(matrix)) if is_linear else matrix
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), domain=pyo.Binary)
    terms = [w * x[i] * (1 if is_linear else x[j]) for (i, j), w in np.ndenumerate(matrix)]
    model.cost = pyo.Objective(expr=sum(terms) + 2.5, sense=-1 if maximize else 1)
    model.write(str(folder / "pyomo.lp"), io_options={"symbolic_solver_labels": True})
    names = [f"x({k})" for k in range(4)]
    check_qubo(rqa.read_problem(folder / "pyomo.lp"), names, matrix, 2.5, -1 if maximize else 1)


@given(seeds)
def test_dimod_lp(folder, seed):
    names, matrix = random_qubo(seed, ["a", "b2", "c_d", "x(1)", "z"])
    Q = {(names[i], names[j]): w for (i, j), w in np.ndenumerate(matrix)}
    model = dimod.ConstrainedQuadraticModel.from_bqm(dimod.BQM.from_qubo(Q, -3))
    (folder / "dimod.lp").write_text(dimod.lp.dumps(model))
    check_qubo(rqa.read_problem(folder / "dimod.lp"), names, matrix, -3)


@given(
    seeds, st.sampled_from(["Minimise\n obj:", "MINIMIZE", "min\n"]), st.sampled_from([" ", "\n"])
)
def test_lp_as_typed(folder, seed, sense, blank):
    names, matrix = random_qubo(seed, NAMES)
    linear = blank.join(f"{matrix[k, k]:+} {name}" for k, name in enumerate(names))
    pairs = [(i, j) for i in range(4) for j in range(4) if i != j]
    products = blank.join(f"{-2 * matrix[i, j]:+} {names[i]} * {names[j]}" for i, j in pairs)
    text = f"{sense} {linear} - [ {products} ]/2 + 4\nBinaries\n{blank.join(names)}\nEnd"
    (folder / "typed").write_text(text)
    check_qubo(rqa.read_problem(folder / "typed"), names, matrix, 4)


GML = "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 {} ] ]"
NODES = '<node id="a"/><node id="b"/><edge source="a" target="b"/>'
NESTED_WEIGHT = json.dumps(
    {"nodes": [{}, {}], "edges": [{"source": 0, "target": 1, "attributes": {"weight": 2}}]}
)
GRAPHML = '<graphml><key id="w" attr.name="weight" {}><default>5</default></key>{}</graphml>'
GRAPH = f"<graph>{NODES}</graph>"
QPLIB = "a / {} / maximize / 2 / 1 / 2 1 6 / 1 / 0 / 0 / 1e30 / 0 / 0 / 0 / 0 / 0 / 0"


@pytest.mark.parametrize(
    ("text", "options", "energies"),
    [
        (GML.format("weight 5e-05"), {}, [0, -5e-5, -5e-5, 0]),
        (GML.format("weight 2E3 # a remark / "), {}, [0, -2000, -2000, 0]),
        (GML.format("") + GML.format("weight 3"), {"instance": 1}, [0, -3, -3, 0]),
        ("Minimise / obj: x + 2 y / Binary / x y / End", {}, [3, 1, 2, 0]),
        ("Maximise / obj: x + 2 y / Binary / x y / End", {}, [-3, -1, -2, 0]),
        ("Minimize / obj: 3x1 + 0x2 / Binary / x1 x2 / End", {}, [3, 3, 0, 0]),
        ("Minimize / obj: a + b - [ 6 a * b ]/2 / Binary / a b / End", {}, [-1, 1, 1, 0]),
        ("Max cut / Minimize x + 2 y / Binary / x y / End", {}, [3, 1, 2, 0]),
        ("Minimize / x + 2 y / st / c: -2 y <= -1 / Binary / x y / End", {}, [3, 2]),
        ("Minimize / x + 3 c / st / c: c = 2 / Bounds / c free / Binary / x / End", {}, [7, 6]),
        (GRAPHML.format('for="all"', GRAPH), {}, [0, -5, -5, 0]),
        (GRAPHML.format("", GRAPH), {}, [0, -5, -5, 0]),
        (GRAPHML.format('for="node"', GRAPH), {}, [0, -1, -1, 0]),
        (GRAPHML.format("", f'<graph><node id="c">{GRAPH}</node></graph>'), {}, [0, -5, -5, 0] * 2),
        (GRAPHML.format("", "<graph/>" + GRAPH), {"instance": 1}, [0, -5, -5, 0]),
        (QPLIB.format("QBN"), {}, [-5, -1, -1, 0]),
        ("3 2 / 1 2 1 / 2 3 2", {"name": "a.sg"}, [-3, 1, 3, -1, -1, 3, 1, -3]),
        ("2 1 / 1 2 1", {"name": "a.GSG"}, [-1, 1, 1, -1]),
        ("p edge 3 3 / e 1 2 / e 2 1 / e 2 3", {}, [0, -1, -2, -1, -1, -2, -1, 0]),
        ("0 1 2 / 1 2 / 2", {"format": "adjlist"}, [0, -2, -2, -2, -2, -2, -2, 0]),
        (NESTED_WEIGHT, {}, [0, -2, -2, 0]),
        ("0.5;1.500 / 0;2", {"format": "qubo"}, [4, 0.5, 2, 0]),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_typed_files(read, text, options, energies):
    np.testing.assert_allclose(read(text, **options).energies(), energies, atol=1e-15)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("3 3 / 1 2 1 / 2 1 1 / 2 3 1", {}, "line 2: .*both orders"),
        ("p edge 2 2 / e 1 2 1 / e 2 1 3", {}, "line 2: .*both orders"),
        ("1;1.500 / 0;2", {"format": "qubo"}, "may be 1.5 or 1500"),
        ("5 5 / 2 5 / 1 3 / 2 4 / 3 5 / 1 4", {}, "format='metis'"),
        ("0 1 {} / 1 0 {}", {}, "both directions"),
        ("0 1 {'weight': 2} / 1 2 {'value': 3}", {}, "line 2: .*'value' is ignored"),
        ("*Vertices 3 / *Edges / 1 2 1 / 2 3 1", {"format": "maxcut"}, "Pajek"),
    ],
)
def test_doubts(read, text, options, message):
    with pytest.warns(UserWarning, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Minimize / obj: x + 2 st / Binary / x st / End", "line 2: 'st' is a keyword"),
        ("Minimize / obj: x + y / Binary / x bounds y / End", "line 4: 'bounds' is a keyword"),
        ("Minimize / x y / Binary / x y / End", r"line 2: expected \+ or -"),
        ("Minimize / [ x * y ] / Binary / x y / End", "'/ 2'"),
        ("Minimize / 2e1 / Binary / e1 / End", "'2e1' is ambiguous"),
        ("c: x + y >= 1 / Minimize / x / Binary / x y / End", "line 1: .*before the objective"),
        ("Minimize / x / st / c: x >= y / Binary / x y / End", "constraints"),
        ("Minimize / x / Maximize / y / Binary / x y / End", "line 3: 'Maximize'"),
        ("Minimize / x / Binary / x / End / Bounds / x = 1 / End", "line 6: .*after 'End'"),
        ("+1 x1 +1 x2 >= 1 ; / min: +1 x1 +1 x2 ;", "line 1: constraints"),
        ("+1 x1 / +1 x2 >= 1 ; / min: +1 x1 ;", "line 1: .*before 'min:'"),
        ("* #variable= 1 / soft: 6 ; / [2] +1 x1 >= 1 ;", "line 2: soft constraints"),
        ("+1 x1 >= 1 ;", "line 1: constraints"),
        (GML.format("weight 1 weight 2"), "ambiguous"),
        (GML.format("weight 1 000"), "expected a key"),
        (GML.format("weight NAN"), "finite"),
        (GML.format("graph [ ]"), "nested"),
        (GML.format("") + " / edge [ source 0 target 1 ]", "line 2: .*nested"),
        (GML.format("") * 2, "2 graphs.*instance=1"),
        (GRAPHML.format("", GRAPH * 2), "2 graphs.*instance=1"),
        (GRAPHML.format("", "<graph> / <hyperedge/></graph>"), "line 2: a hyperedge"),
        (GRAPHML.format("", GRAPH + NODES), "no 'node' inside 'graphml'"),
        (QPLIB.format("QBL"), "line 2: .*constraints"),
        (QPLIB.format("QBN")[:-20], "cut off"),
        ("0 1 2 / 1 2 / 2", "(?s)adjacency list.*format='adjlist'"),
        ("0,5;1.500 / 0;2", "line 1: '1.500' is ambiguous: it may be 1.5 or 1500"),
        (";a;b / a;0,5;1.500 / b;0;2", "line 2: '1.500' is ambiguous"),
        ("nan 1 2 3 / 1 0 2 3 / 2 2 0 3 / 3 3 3 0", "line 1: the value 'nan' is not a finite"),
        (",a,b / 0,0,1 / 1,1,0 / 2,5,5", "line 1: the first column has no name"),
        (",A,B / a,0,1 / b,1,0", "line 2 has the word 'a'.*the same labels"),
        (",a,b,c / 0,0,1, / 1,1,0, / 2,5,5,", "line 4: the column 'c' is empty"),
        (",0,1,2 / 0,0,1, / 1,1,0, / 2,5,5,", "line 4: the column '2' is empty"),
        ("0 1 nan / 1 0 2 / nan 2 0", "line 1: the value 'nan' is not a finite"),
        ("0 1 - / 1 0 2 / - 2 0", "line 3: .*got '-'"),
        ("0,5;1.500,5 / 0;2", "line 1: '1.500,5' has grouped digits"),
        ("title;1 000 / 1;2 / 2;3\u202f200", "line 3: '3 200' is ambiguous"),
        ("1 2 0 / p cnf 2 1 / -1 0", "line 2: .*header.*above all"),
        ("+1 a +1 b >= 1 / min: +1 x1 ;", "line 1: constraints"),
        ("min / obj: \\* first *\\ 2 x / + y / bin / x y / end", "line 2: .*after a comment"),
        ("NAME: a / NODE_COORD_SECTION / 1 2 3 / 2 5 6", "TSPLIB"),
        ("0 1 {'weight': __import__('os')}", "line 1: the weight"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_metis_is_known_by_its_symmetry(read):
    assert read("4 6 / 2 3 4 / 1 3 4 / 1 2 4 / 1 2 3").energies().min() == -4
    with pytest.raises(ValueError, match="other node's line"):
        read("4 6 / 2 3 4 / 1 3 4 / 1 2 4 / 1 2 2", format="metis")


def test_a_schedule_with_grouped_thousands(tmp_path):
    (tmp_path / "table").write_text("s;A (MHz);B (MHz)\n0;1.500;0,5\n1;0;2\n")
    with pytest.raises(ValueError, match="line 2: '1.500' is ambiguous"):
        rqa.Schedule.from_csv(tmp_path / "table")


def test_a_violated_hard_clause_is_reported(read, tmp_path):
    result = rqa.solve(read("p wcnf 1 3 10 / 10 1 0 / 10 -1 0 / 1 1 0"), seed=0)
    result.save(tmp_path / "run.npz")
    assert "1 of 2 violated" in str(result) and "1 of 2" in str(rqa.load(tmp_path / "run.npz"))
    assert "all 1 hold" in str(rqa.solve(read("h 1 0 / 1 -1 0"), seed=0))


WORDS = {
    "Minimize\n{}\nEnd": "x y 2 1e3 + - * ^ [ ] / : <= = st Bounds Binary General free inf \n",
    "graph [ {} ]": 'node edge graph [ ] ] id source target weight label 0 1 2.5 " # \n',
    "<graphml><graph>{}</graph></graphml>": '<node <edge <data <graph> </graph> /> > id="a" '
    'source="a" target="b" key="w" </data> </node> &amp; 1',
    "min: {}": "+1 -2 x1 ~x2 x0 ; >= * soft: [2] \n",
    "0 1 {{}}\n{}": "0 1 a { } {} 'weight': 2 , ( ) ' \n",
    "a\nQBN\nminimize\n{}": "0\n 1\n 2\n 1 2 -1 # x",
    ",a,b\n{}": 'a, b, 1, 2 , " nan ; \n',
    "3 2 {}": "0 1 2 3 11 \n \n",
}


@pytest.mark.parametrize("frame", WORDS, ids=lambda frame: frame[:5])
@pytest.mark.parametrize("count", [300, pytest.param(10_000, marks=pytest.mark.slow)])
def test_any_words_give_a_problem_or_a_value_error(read, frame, count):
    random, words = np.random.default_rng(0), WORDS[frame].split(" ")
    for length in random.integers(0, 20, count):
        text = frame.format(" ".join(random.choice(words, length))).encode()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                problem = read(text)
            except ValueError as error:
                assert not isinstance(error.__context__, TypeError), text
            else:
                assert np.isfinite(problem.energy(np.ones(problem.n))), text


def test_looking_for_labels_needs_little_memory(folder, monkeypatch):
    matrix = np.triu(np.random.default_rng(0).normal(size=(200, 200)), 1)
    np.savetxt(folder / "dense", matrix)  # 1 MB
    monkeypatch.setenv("QUTIP_RQA_MAX_GB", "0.02")
    np.testing.assert_allclose(rqa.read_problem(folder / "dense", "ising").J.toarray(), matrix)
