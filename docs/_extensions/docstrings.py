"""Prepares the docstrings for the reference pages."""

import re

import qutip_rqa as rqa
from qutip_rqa._reporting.summary import Summarized

_CLASSES = "|".join(x for x in rqa.__all__ if x[0].isupper())
# A class of this package, or a dotted name from another one.
_TYPE = re.compile(rf"\b[a-z]+(?:\.\w+)+|\b(?:{_CLASSES})\b")
_TYPED_SECTIONS = ("Parameters", "Attributes", "Returns")


def link_types(app, what, name, obj, options, lines):
    """Types are written in words, as in "float or function of s", so only names are linked."""
    section = None
    for k, line in enumerate(lines):
        if line.startswith("----"):
            section = lines[k - 1]
        elif section in _TYPED_SECTIONS and line[:1].strip():
            head, colon, kind = line.rpartition(" : ")
            if colon or section == "Returns":
                lines[k] = head + colon + _TYPE.sub(r"`\g<0>`", kind.replace("State()", "State"))


def escape_bars(app, what, name, obj, options, lines):
    """In these docstrings a bar is an absolute value or a ket, never a substitution."""
    lines[:] = [line if ">>>" in line else line.replace("|", r"\|") for line in lines]


def name_base(app, what, name, obj, options, lines):
    if what == "class" and issubclass(obj, rqa.Problem) and obj is not rqa.Problem:
        lines[1:1] = ["", "It has the methods of every `Problem`, such as `Problem.energy`."]


def shorten_signature(app, what, name, obj, options, signature, returned):
    """Users never make a result themselves, so its constructor is left out."""
    if what == "class" and issubclass(obj, Summarized):
        return "", None
    return signature and signature.replace("<factory>", "State()"), returned


def setup(app):
    app.connect("autodoc-process-docstring", link_types, priority=400)  # before Napoleon
    app.connect("autodoc-process-docstring", name_base, priority=400)
    app.connect("autodoc-process-docstring", escape_bars, priority=600)
    app.connect("autodoc-process-signature", shorten_signature)
