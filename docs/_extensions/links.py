"""Links names to their reference pages, in this manual and in those of other packages.

The addresses of other packages are listed here, and not fetched by intersphinx, so that the manual
builds the same without a network. A name that is missing from the list gives a warning.
"""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.transforms import SphinxTransform

import qutip_rqa as rqa
import qutip_rqa.dimod

QUTIP = "https://qutip.readthedocs.io/en/stable/apidoc/"
PYTHON = "https://docs.python.org/3/library/"
ERRORS = ("ImportError", "MemoryError", "OSError", "RuntimeError", "TypeError", "ValueError")
ELSEWHERE = {
    "qutip.Qobj": QUTIP + "quantumobject.html#qutip.core.qobj.Qobj",
    "qutip.tensor": QUTIP + "quantumobject.html#qutip.core.tensor.tensor",
    "qutip.QobjEvo": QUTIP + "time_dep.html#qutip.core.cy.qobjevo.QobjEvo",
    "qutip.Coefficient": QUTIP + "time_dep.html",
    "qutip.BosonicEnvironment": QUTIP + "environments.html",
    "qutip.HEOMSolver": QUTIP + "heom.html",
    "qutip.piqs": QUTIP + "piqs.html",
    **{
        f"qutip.{x}solve": QUTIP + f"solver.html#qutip.solver.{x}solve.{x}solve"
        for x in ("se", "me", "mc", "brme")
    },
    **{
        name: f"https://numpy.org/doc/stable/reference/generated/{name}.html"
        for name in ("numpy.ndarray", "numpy.loadtxt")
    },
    "scipy.sparse.csr_array": "https://docs.scipy.org/doc/scipy/reference/generated/scipy.sparse.csr_array.html",
    "matplotlib.axes.Axes": "https://matplotlib.org/stable/api/_as_gen/matplotlib.axes.Axes.html",
    "xarray.Dataset": "https://docs.xarray.dev/en/stable/generated/xarray.Dataset.html",
    **dict.fromkeys(
        ("dimod.BinaryQuadraticModel", "dimod.BinaryPolynomial", "dimod.SampleSet"),
        "https://github.com/dwavesystems/dimod",
    ),
    **{
        name: PYTHON + f"{name.rpartition('.')[0]}.html#{name}"
        for name in ("pathlib.Path", "functools.partial", "concurrent.futures.Executor")
    },
    **{name: PYTHON + f"exceptions.html#{name}" for name in ERRORS},
}
MODULES = (rqa, rqa.noise, rqa.dimod)
# These are also the names of arguments or attributes, so they need "rqa." or brackets.
AMBIGUOUS = ("steps", "initial_state", "noise")


def own_name(name):
    """The full name of a public object or of its member, or None."""
    first, _, member = name.partition(".")
    for module in MODULES:
        if first in module.__all__ and (not member or hasattr(getattr(module, first), member)):
            return f"{module.__name__}.{name}"
    return None


class LinkCode(SphinxTransform):
    """Turns code such as `evolve` or `Schedule.linear(gamma)` in a guide into a link."""

    default_priority = 210

    def apply(self):
        if self.env.docname.startswith("reference/api/"):
            return
        for literal in list(self.document.findall(nodes.literal)):
            found = re.fullmatch(r"(rqa\.)?([\w.]+)(\(.*\))?", literal.astext())
            if not found or isinstance(
                literal.parent, nodes.reference | addnodes.pending_xref | nodes.title
            ):
                continue
            prefix, name, call = found.groups()
            target = own_name(name) or next(
                (x for x in (name, f"qutip.{name}") if x in ELSEWHERE), None
            )
            if target and (prefix or call or name not in AMBIGUOUS):
                link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=target)
                literal.replace_self(link)
                link += literal


def resolve(app, env, node, text):
    """Python's domain looks only in the page's own module, so the others are tried here."""
    name = node["reftarget"]
    if name in ELSEWHERE:
        return nodes.reference("", "", text, internal=False, refuri=ELSEWHERE[name])
    if node["refdomain"] == "py" and (target := own_name(name)):
        page = node.get("refdoc", env.docname)
        return env.domains["py"].resolve_xref(env, page, app.builder, "obj", target, node, text)
    return None


def setup(app):
    app.add_transform(LinkCode)
    app.connect("missing-reference", resolve)
