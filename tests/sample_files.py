"""A small file in each format and layout, with what it means."""

import json
from typing import Any, NamedTuple

import dimod
import networkx


class Sample(NamedTuple):
    text: Any
    format: str
    names: tuple
    energy: Any  # of three 0/1 variables
    options: dict = {}  # noqa: RUF012


def cut(a, b, c):
    return -2.5 * (a != b) + 2 * (b != c)


def path(a, b, c):
    return -(a != b) - (b != c)


def glass(a, b, c):
    return -3 * (2 * a - 1) + 2.5 * (2 * a - 1) * (2 * c - 1) + (2 * b - 1) * (2 * c - 1)


def qubo(a, b, c):
    return -3 * a + 2.5 * a * c + b * c


def biqmac(a, b, c):
    return -3 * a + 5 * a * c


def cubic(a, b, c):
    return 2 * a - 1.5 * a * b * c + b * c


def cubic_in_spins(*x):
    return cubic(*(2 * value - 1 for value in x))


def weighted(a, b, c):
    return 5.5 * (not a and b) + 1.5 * (not c) + 3 * (a and c)


BQPJSON = {
    "variable_ids": [7, 3, 9],
    "variable_domain": "boolean",
    "scale": 2.0,
    "offset": 0.5,
    "linear_terms": [{"id": 3, "coeff": 1.0}, {"id": 3, "coeff": 0.5}],
    "quadratic_terms": [{"id_tail": 9, "id_head": 7, "coeff": -4.0}],
}
BQM = dimod.BQM({0: -3, 4: 0, 7: 0}, {}, 0, "BINARY")
BQM.add_quadratic_from({(0, 7): 2.5, (4, 7): 1})
TRIPLES, USED, ALL = "0 0 -3\n0 7 2.5\n7 4 1\n", (0, 4, 7), (1, 2, 3)
TERMS, NAMED = "0 2\n0 4 7 -1.5\n4 7 1\n", ("a", "b", "c")
CHOOK = {
    "problem": {
        "type": "hobo",
        "terms": [{"w": 2, "ids": [0]}, {"w": -1.5, "ids": [0, 4, 7]}, {"w": 1, "ids": [4, 7]}],
    }
}
GRAPH = networkx.Graph([("a", "b", {"weight": 2.5}), ("b", "c", {"weight": -2.0})])
NODE_LINK = {
    "nodes": [{"id": name} for name in GRAPH],
    "links": [{"source": a, "target": b, **data} for a, b, data in GRAPH.edges(data=True)],
}
BANNER = "%%MatrixMarket matrix "
SAMPLES = {
    "graph.txt": Sample("3 3\n1 2 1.5\n2 3 -2\n1 2 1\n", "maxcut", ALL, cut),
    "gset.txt": Sample("3 2 J\n1 2 2.5\n2 3 -2\n", "maxcut", ALL, cut),
    "from0.txt": Sample("3 2\n0 1 2.5\n1 2 -2\n", "maxcut", (0, 1, 2), cut),
    "unweighted.txt": Sample("3 2\n1 2\n2 3\n", "maxcut", ALL, path),
    "bare.txt": Sample("0 4 2.5\n4 7 -2\n", "maxcut", USED, cut, {"format": "maxcut"}),
    "edges.txt": Sample("0 4\n7 4\n", "edgelist", USED, path),
    "model.qh": Sample("8 3\n" + TRIPLES, "ising", USED, glass),
    "glass.txt": Sample("# i j J\n" + TRIPLES, "ising", USED, glass, {"format": "ising"}),
    "bare.qubo": Sample(TRIPLES, "qubo", USED, qubo),
    "model.sparse": Sample("3 2\n1 1 -3\n1 3 2.5\n", "biqmac", ALL, biqmac),
    "bqp.txt": Sample(
        "2\n2 1\n1 2 4\n3 2\n1 1 -3\n1 3 2.5\n",
        "orlib",
        ALL,
        biqmac,
        {"instance": 1, "maximize": False},
    ),
    "real.mtx": Sample(
        BANNER + "coordinate real symmetric\n%\n% é\n3 3 2\n2 1 2.5\n3 2 -2\n",
        "matrixmarket",
        ALL,
        cut,
    ),
    "pattern.mtx": Sample(
        BANNER + "coordinate pattern general\n3 3 5\n2 1\n1 2\n2 3\n3 2\n1 1\n",
        "matrixmarket",
        ALL,
        path,
    ),
    "dense.mtx": Sample(
        BANNER + "array real symmetric\n3 3\n0\n1\n0\n0\n1\n0\n", "matrixmarket", ALL, path
    ),
    "model.qubo": Sample(
        "c é\nc scale : 2.0\nc offset : 1.5\np qubo 0 8 1 2\nc nodes\n" + TRIPLES,
        "qbsolv",
        USED,
        lambda *x: 2 * (1.5 + qubo(*x)),
    ),
    "spin.coo": Sample("# vartype=SPIN\n" + TRIPLES, "coo", USED, glass),
    "binary.coo": Sample("# vartype=BINARY\n" + TRIPLES, "coo", USED, qubo),
    "model.cnf": Sample(
        "c é\np cnf 3 2\n1 -2\n0 3 0\n%\n0\n",
        "dimacs",
        ALL,
        lambda a, b, c: (not a and b) + (not c),
    ),
    "xor.cnf": Sample(
        "p cnf 3 3\nx1 -2 3 0\n3 0\nx -1 2 0\n",
        "dimacs",
        ALL,
        lambda a, b, c: (a + b + c) % 2 + (not c) + (a != b),
    ),
    "old.wcnf": Sample("p wcnf 3 3 5.5\n5.5 1 -2 0\n1.5 3 0\n3 -1 -3 0\n", "wcnf", ALL, weighted),
    "new.txt": Sample("c é\nh 1 -2 0\n1.5 3 0\n0 2 0\n3 -1 -3 0\n", "wcnf", ALL, weighted),
    "model.json": Sample(
        json.dumps(BQPJSON, indent=1), "bqpjson", (7, 3, 9), lambda a, b, c: 1 + 3 * b - 8 * a * c
    ),
    "dimod.json": Sample(json.dumps(BQM.to_serializable(), indent=1), "dimod", USED, qubo),
    "model.qs": Sample(
        "# ObjectiveOffset 5\n# Vars Non-zeros\n3 2\n1 1 -3\n1 3 2.5\n",
        "qs",
        ALL,
        lambda *x: 5 + biqmac(*x),
    ),
    "graph.col": Sample("c é\np edge 3 2\ne 1 2\ne 2 3\n", "maxcut", ALL, path),
    "twice.col": Sample(
        "p edge 3 2\ne 1 2 2.5\ne 2 1 2.5\ne 2 3 -2\ne 3 2 -2\n", "maxcut", ALL, cut
    ),
    "adjacency.txt": Sample(
        "0 2.5 0\n2.5 0 -2\n0 -2 0\n", "maxcut", (0, 1, 2), cut, {"format": "maxcut"}
    ),
    "matrix.txt": Sample("-3 0 2\n0 0 1\n0.5 0 0\n", "qubo", (0, 1, 2), qubo, {"format": "qubo"}),
    "chook.txt": Sample(TERMS, "chook", USED, cubic_in_spins, {"format": "chook"}),
    "hobo.txt": Sample(TERMS, "hobo", USED, cubic, {"format": "hobo"}),
    "chook.json": Sample(json.dumps(CHOOK), "chook", USED, cubic),
    "model.opb": Sample(
        "* #variable= 3 #constraint= 0\nmin: +2 x1 -3 x1 ~x2 x3\n +1 ~x3 ;\n",
        "opb",
        ALL,
        lambda a, b, c: 2 * a - 3 * a * (1 - b) * c + (1 - c),
    ),
    "model.lp": Sample(
        "\\ é\nMinimize\n obj: -3 a + 0 b + 2 one + [ 5 a * c + 2 b * c ] / 2\nSubject To\n"
        "Bounds\n one = 1.5\n 0 <= c <= 1\nBinary\n a b\nGeneral\n c\nEnd\n",
        "lp",
        ("a", "b", "c"),
        lambda *x: 3 + qubo(*x),
    ),
    "graph.graphml": Sample("\n".join(networkx.generate_graphml(GRAPH)), "graphml", NAMED, cut),
    "graph.json": Sample(json.dumps(NODE_LINK, indent=1), "nodelink", NAMED, cut),
    "graph.edgelist": Sample(
        "0 4 {'weight': 2.5}\n4 7 {'weight': np.float64(-2.0), 'a': [1, 2]}\n",
        "edgelist",
        USED,
        cut,
    ),
    "graph.adjlist": Sample("# é\n0 4\n4 7\n7\n", "adjlist", USED, path),
    "path.graph": Sample("% é\n3 2\n2\n1 3\n2\n", "metis", ALL, path),
    "weighted.metis": Sample("3 2 11\n7 2 2.5\n7 1 2.5 3 -2\n7 2 -2\n", "metis", ALL, cut),
    "torus.sg": Sample(
        "3 2\n1 2 1\n2 3 2.5\n",
        "sg",
        ALL,
        lambda a, b, c: -((-1) ** (a + b)) - 2.5 * (-1) ** (b + c),
    ),
    "zimpl.txt": Sample("p 3 2\n1 1 -3\n1 3 2.5\n", "qs", ALL, biqmac),
    "vertices.col": Sample("p edge 3 2\nn 1 5\nn 2 1.5\ne 1 2\ne 2 3\n", "maxcut", ALL, path),
    "labelled.txt": Sample(
        "Q 0 7 4\n0 -3 2.5 0\n4 0 1 0\n7 0 0 0\n", "qubo", USED, qubo, {"format": "qubo"}
    ),
    "model.qplib": Sample(
        "QPLIB_0\nQBN\nminimize\n3 # variables\n3\n3 1 5\n3 2 2\n1 1 2\n0.0\n1\n1 -4\n1.5\n"
        "1.79769313486232E+308 # infinity\n0\n0\n0\n0\n0\n0\n",
        "qplib",
        ALL,
        lambda *x: 1.5 + qubo(*x),
    ),
    "graph.gml": Sample("\n".join(networkx.generate_gml(GRAPH)), "gml", NAMED, cut),
}
with BQM.to_file() as file:
    SAMPLES["model.bqm"] = Sample(file.read(), "dimod", USED, qubo)
