"""Files from each format's own library, or from NumPy, against energies worked out apart."""

import json

import bqpjson
import dimod
import networkx as nx
import numpy as np
import pytest
import scipy.io
from dimod.serialization import coo
from hypothesis import given
from hypothesis import strategies as st
from pysat.formula import CNF, WCNF
from reference import all_spins
from scipy import sparse

import qutip_rqa as rqa

seeds = st.integers(0, 10**6)
vartypes = st.sampled_from(["SPIN", "BINARY"])


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("written") / "file"


def check(problem, names, energy):
    assert sorted(problem.variables, key=repr) == sorted(names, key=repr)
    samples = problem.decode(all_spins(problem.n))
    np.testing.assert_allclose(problem.energies(), list(map(energy, samples)), atol=1e-9)


def random_graph(seed, labels):
    """Connected, with two to six of the labels."""
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 7))
    graph = nx.compose(nx.gnp_random_graph(n, 0.5, seed), nx.path_graph(n))
    graph = nx.relabel_nodes(graph, dict(enumerate(random.permutation(labels[:n]).tolist())))
    nx.set_edge_attributes(graph, {edge: random.normal() for edge in graph.edges}, "weight")
    return graph


def minus_cut(graph, weight="weight"):
    return lambda x: -nx.cut_size(graph, [k for k in x if x[k] > 0], weight=weight)


def random_bqm(seed, vartype, labels=(3, 0, 12, 5, 700, 8)):
    graph, random = random_graph(seed, range(6)), np.random.default_rng(seed)
    linear = {labels[k]: random.integers(1, 9) / 8 for k in graph}
    quadratic = {(labels[a], labels[b]): round(w, 5) or 1 for a, b, w in graph.edges(data="weight")}
    return dimod.BQM(linear, quadratic, 0, vartype)


@given(seeds, st.sampled_from([0, 1]), st.booleans(), st.booleans(), st.sampled_from(" ,\t;"))
def test_maxcut_and_edgelist(file, seed, start, weighted, header, delimiter):
    graph = random_graph(seed, range(start, 7) if header else [4, 10**12, 0, 9, 2, 3])
    with file.open("wb") as stream:
        stream.write(f"{len(graph)} {graph.size()}\n".encode() * header)
        nx.write_edgelist(graph, stream, delimiter=delimiter, data=weighted and ["weight"])
    problem = rqa.read_problem(file, None if header else "maxcut" if weighted else "edgelist")
    check(problem, graph, minus_cut(graph, "weight" if weighted else None))


@given(
    seeds, st.sampled_from(["symmetric", "general"]), st.sampled_from(["real", "pattern", "dense"])
)
def test_matrixmarket(file, seed, symmetry, field):
    graph = random_graph(seed, range(1, 7))
    matrix = sparse.coo_array(nx.adjacency_matrix(graph, sorted(graph)))
    written = matrix.toarray() if field == "dense" else matrix
    with file.open("wb") as stream:
        scipy.io.mmwrite(stream, written, "a graph", field.replace("dense", "real"), 17, symmetry)
    check(rqa.read_problem(file), graph, minus_cut(graph, None if field == "pattern" else "weight"))


@given(seeds, st.integers(1, 3))
def test_biqmac_and_orlib(file, seed, count):
    random = np.random.default_rng(seed)
    uppers = [np.triu(random.integers(1, 99, (n, n)) - 50.5) for n in random.integers(1, 6, count)]
    for format, listed in (("biqmac", uppers[:1]), (None, uppers)):
        with file.open("w") as stream:
            stream.write(f" {count}\n" * (format is None))
            for upper in listed:
                i, j = np.nonzero(upper)
                rows = np.column_stack([i + 1, j + 1, upper[i, j]])
                np.savetxt(stream, rows, header=f" {len(upper)} {len(i)}", comments="")
        for k, upper in enumerate(listed):
            x, symmetric = (all_spins(len(upper)) + 1) // 2, upper + np.triu(upper, 1).T
            found = rqa.read_problem(file, format, True, instance=k).energies()
            np.testing.assert_allclose(found, -np.einsum("ki,ij,kj->k", x, symmetric, x))


@given(seeds, vartypes, st.booleans())
def test_coo_ising_and_qubo(file, seed, vartype, header):
    bqm = random_bqm(seed, vartype)
    file.write_text(coo.dumps(bqm, vartype_header=header))
    format = None if header else "ising" if vartype == "SPIN" else "qubo"
    check(rqa.read_problem(file, format), bqm.variables, bqm.energy)


@given(
    seeds,
    vartypes,
    st.sampled_from([np.float32, np.float64]),
    st.sampled_from([1, 2, "json"]),
    st.booleans(),
)
def test_dimod(file, seed, vartype, dtype, version, named):
    labels = ["é", ("a", (1, 2)), 4, "=1+1", 0, 2.5] if named else range(6)
    bqm = dimod.BQM(random_bqm(seed, vartype, labels), dtype=dtype)
    bqm.offset = 1.5
    if version == "json":
        file.write_text(json.dumps(bqm.to_serializable()))
    else:
        with bqm.to_file(version=version) as stream:
            file.write_bytes(stream.read())
    check(rqa.read_problem(file), bqm.variables, dimod.BQM(bqm, dtype=float).energy)


@given(seeds, vartypes)
def test_bqpjson_qbsolv_and_qh(file, seed, vartype):
    bqm = random_bqm(seed, vartype)
    document = {
        "version": "1.0.0",
        "id": seed,
        "metadata": {"T": 1, "t": 2},
        "variable_ids": list(bqm.variables),
        "variable_domain": "spin" if vartype == "SPIN" else "boolean",
        "scale": 2.5,
        "offset": -0.75,
        "linear_terms": [{"id": k, "coeff": x} for k, x in bqm.linear.items()],
        "quadratic_terms": [
            {"id_tail": a, "id_head": b, "coeff": x} for (a, b), x in bqm.quadratic.items()
        ],
    }
    document = json.loads(json.dumps(document))
    file.write_text(json.dumps(document))
    check(rqa.read_problem(file), bqm.variables, lambda x: 2.5 * (bqm.energy(x) - 0.75))
    other = file.with_suffix(".qh" if vartype == "SPIN" else ".qubo")
    with other.open("w") as stream:
        (bqpjson.bqpjson_to_qubist if vartype == "SPIN" else bqpjson.bqpjson_to_qubo)(
            document, stream
        )
    scale, offset = (1, 0) if vartype == "SPIN" else (2.5, -0.75)  # a .qh file keeps neither
    check(rqa.read_problem(other), bqm.variables, lambda x: scale * (bqm.energy(x) + offset))


clause_lists = st.lists(
    st.lists(st.integers(-5, 5).filter(bool), min_size=1, max_size=4), min_size=1, max_size=8
)


def true_literals(clause, x):
    return sum(x[abs(literal)] == (literal > 0) for literal in clause)


@given(clause_lists, clause_lists, st.booleans())
def test_dimacs(file, clauses, xors, with_xor):
    formula, xors = CNF(from_clauses=clauses), xors * with_xor
    formula.nv = 5
    text = formula.to_dimacs().replace(f"5 {len(clauses)}", f"5 {len(clauses + xors)}", 1)
    file.write_text(text + "".join(f"\nx{' '.join(map(str, clause))} 0" for clause in xors))

    def violated(x):
        plain = sum(not true_literals(clause, x) for clause in clauses)
        return plain + sum(true_literals(clause, x) % 2 == 0 for clause in xors)

    check(rqa.read_problem(file), range(1, 6), violated)


@given(
    clause_lists,
    seeds,
    st.sampled_from(["legacy", "mse22"]),
    st.sampled_from(["", ".gz", ".xz", ".bz2"]),
)
def test_wcnf(file, clauses, seed, style, packed):
    formula, random = WCNF(), np.random.default_rng(seed)
    for clause in clauses:
        formula.append(
            clause, weight=int(random.integers(1, 99)) if random.random() < 0.7 else None
        )
    formula.to_file(path := f"{file}.wcnf{packed}", comments=["c a: test"], format=style)

    def cost(x):
        soft = sum(
            w for c, w in zip(formula.soft, formula.wght, strict=True) if not true_literals(c, x)
        )
        return soft + formula.topw * sum(not true_literals(c, x) for c in formula.hard)

    check(rqa.read_problem(path), range(1, formula.nv + 1), cost)
