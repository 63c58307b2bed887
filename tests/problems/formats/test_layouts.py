"""Dense matrices, lists of terms, files of words, and comments that carry a number."""

import lzma

import networkx
import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import all_spins

import qutip_rqa as rqa

QS = "# ObjectiveOffset 5 / 2 3 / 1 1 -2 / 1 2 1 / 2 2 -1"
ADJACENCY, UPPER = "0 2 1 / 2 0 3 / 1 3 0", "1,2,-3 / 0,1,4 / 0,0,-2"
LP = "Maximize / obj: 2 x - y + 3 k + [ 4 x * y ] / 2 / Subject To / {} / Binary / x y / End"
LP = LP.replace("] / 2", "]/2")
GML = "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 {} ] ]"


@pytest.mark.parametrize(
    ("text", "options", "n", "lowest"),
    [
        (QS, {}, 2, 3),
        (QS, {"format": "biqmac"}, 2, 3),
        (lzma.compress(QS.replace(" / ", "\n").encode()), {"name": "a.qs.xz"}, 2, 3),
        ("2 2 / 1 1 1 / 1 2 -1 / # ObjectiveOffset -4", {}, 2, -5),
        ("2 2 / 1 1 1 / 1 2 -1", {"name": "a.qs"}, 2, -1),
        (ADJACENCY, {"format": "maxcut", "dense": True}, 3, -5),
        (ADJACENCY, {"format": "maxcut", "dense": False}, 4, -4),
        ("3 / " + ADJACENCY, {"format": "maxcut"}, 3, -5),
        ("3 / 1 2 1 / 2 3 1 / 3 4 1", {"format": "maxcut"}, 4, -3),
        (UPPER, {"format": "qubo", "dense": True}, 3, -4),
        ("1 -3 / 0 1", {"format": "qubo"}, 2, -1),
        ("1 -3 / -3 1", {"format": "ising"}, 2, -5),
        ("p edge 3 3 / e 1 2 / e 2 3 / e 1 3", {}, 3, -2),
        ("p col 3 4 / e 1 2 / e 2 1 / e 2 3 / e 3 2", {}, 3, -2),
        ("0 1.5 / 0 1 2 -1", {"format": "chook"}, 3, -2.5),
        ("2 1 / 0 1 -1", {"format": "chook"}, 3, -2),
        ("min: -1 x1 ~x1 -2 x2 x3 / + 3 x3;", {}, 3, 0),
        ("* #variable= 4 #constraint= 0 / max: 2 x1 ~x2 ;", {}, 4, -2),
        (LP.format("Bounds / k = 2"), {}, 2, -9),
        (LP.format("Bounds / k <= 1 / x = 0 / General / k"), {}, 2, -3),
        (GML.format("value 2.5"), {}, 2, -2.5),
        ("```csv / i,j,value / 1,2,3 / 2,3,1 / ```", {"format": "maxcut"}, 3, -4),
        ("| i | j | w | / |---|:-:|---| / | 1 | 2 | 3 |", {"format": "maxcut"}, 2, -3),
        ("c a large scale graph with 2 nodes / 2 1 / 1 2 1", {}, 2, -1),
        ("Maximize / 2 1 / 1 2 1", {}, 2, -1),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_minima(read, text, options, n, lowest):
    problem = read(text, **options)
    assert (problem.n, problem.energies().min()) == (n, lowest)


@pytest.mark.parametrize(
    ("text", "options", "message", "lowest"),
    [
        (ADJACENCY, {}, "read as maxcut", -5),
        (UPPER, {}, "read as qubo", -4),
        ("0 1.5 / 0 1 2 -1", {}, "(?s)read as chook.*format='hobo'", -2.5),
        ("0 1 1 / 1 -2 / 0 3", {}, "read as chook", -6),
        (QS, {"format": "ising"}, "line 1: this comment was ignored", -2),
        ("# Energy offset 7 / 2 1 / 1 2 1", {}, "lack its offset", -1),
        ("2 1 / 1 2 1 / c scaling factor 2.5", {}, "line 3: .*lack its scaling", -1),
        ("constant,3 / 1 1 -1", {"format": "qubo"}, "lack its constant", -1),
        (
            "%%MatrixMarket matrix array real general / % shift=2 / 1 1 / -1",
            {"format": "qubo"},
            "shift",
            -1,
        ),
        ("c offset 3 / p cnf 1 1 / 1 0", {}, "lack its offset", 0),
        ("* constant: 3 / min: 1 x1 ;", {}, "lack its constant", 0),
        ("\\ Scale 3 / " + LP.format("Bounds / k = 0"), {}, "lack its scale", -3),
        (LP.format("Bounds / k = 0"), {"maximize": True}, "negates it back", -1),
        (GML.format("length 2.5"), {}, "'length'.* is ignored", -1),
        (GML.format("").replace("[", "[ offset 4", 1), {}, "lack its offset", -1),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_doubts(read, text, options, message, lowest):
    with pytest.warns(UserWarning, match=message):
        assert read(text, **options).energies().min() == lowest


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (ADJACENCY, {"format": "maxcut"}, "dense 3 × 3 matrix, or a list of 3 lines"),
        (UPPER, {"format": "qubo"}, "dense=True for the matrix, or dense=False"),
        ("0 2 / 2 0", {}, "dense 2 × 2"),
        ("0 -1 / 2 0", {"format": "maxcut"}, "symmetric or triangular"),
        ("1 2 3 / 2 3 4", {"dense": True}, "no dense matrix"),
        ("p edge 3 3 / e 1 2 / e 2 3", {}, "cut off"),
        ("p edge 3 1 / e 1 4", {}, "line 2: indices"),
        ("1 1 2", {"format": "chook"}, "line 1: .*twice"),
        ("1 2.5 3 4", {"format": "chook"}, "line 1: an index"),
        ("7 / 1 2 3 4", {"format": "hobo"}, "line 1: a lone number"),
        ("min: 1 x1 ; / +1 x1 +1 x2 >= 1 ;", {}, "line 2: constraints"),
        ("min: 1 x1 / +2 x2", {}, "line 2: .*cut off"),
        (LP.format("c: x + y <= 1"), {}, "1 constraints"),
        (
            LP.format("Bounds / k = 0").replace("End", "SOS / s: S1:: x:1 y:2 / End"),
            {},
            "constraints",
        ),
        (LP.format("Bounds / k <= 2 / General / k"), {}, "'k' is integer from 0 to 2"),
        (LP.format("Bounds / k <= 1"), {}, "'k' is real"),
        (LP.format("")[:-4], {}, "cut off"),
        ("Minimize / x + / Binary / x / End", {}, "line 2: a sign"),
        ('<!DOCTYPE a [<!ENTITY b "c">]> / <graphml/>', {}, "entities"),
        ("``` / 1 2 / ``` / ``` / 2 3 / ```", {}, "code fences"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_bad_files(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@given(st.integers(4, 6), st.integers(0, 1000), st.booleans(), st.booleans(), st.booleans())
def test_a_matrix_that_pandas_wrote(tmp_path_factory, n, seed, symmetric, index, header):
    matrix = np.random.default_rng(seed).integers(-1, 4, (n, n))
    matrix = matrix + matrix.T * symmetric
    path = tmp_path_factory.mktemp("matrix") / "Q.csv"
    pandas.DataFrame(matrix).to_csv(path, index=index and header, header=header)
    x = (1 + all_spins(n)) // 2
    assert rqa.read_problem(path, "qubo").energies().tolist() == ((x @ matrix) * x).sum(1).tolist()


@pytest.mark.parametrize("write", [networkx.write_gml, networkx.write_graphml])
def test_graphs_that_networkx_wrote(tmp_path, write):
    graph = networkx.MultiGraph(networkx.petersen_graph())
    graph.add_weighted_edges_from([(0, 1, 0.5), (2, 2, 3.0), (3, 10, -2.0)])
    write(graph, tmp_path / "graph")
    problem = rqa.read_problem(tmp_path / "graph")
    assert problem.variables == tuple(map(str, graph))
    for spins in all_spins(11)[::37]:
        cut = networkx.cut_size(graph, np.flatnonzero(spins > 0).tolist(), weight="weight")
        assert problem.energy(spins) == -cut


def test_a_schedule_in_a_code_fence(tmp_path):
    (tmp_path / "table").write_text("```csv\ns,A(s) (GHz),B(s) (GHz)\n0,2,0\n1,0,4\n```\n")
    assert rqa.Schedule.from_csv(tmp_path / "table")(0.5) == pytest.approx((np.pi, 2 * np.pi))
