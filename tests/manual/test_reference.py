"""Each public name has a whole page, which agrees with its signature."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import qutip_rqa as rqa
import qutip_rqa.dimod
from qutip_rqa._reporting.summary import Summarized

NAMES = {
    f"{module.__name__}.{name}".removeprefix("qutip_rqa."): value
    for module in (rqa, rqa.noise, rqa.dimod)
    for name in module.__all__
    if callable(value := getattr(module, name)) and value.__name__ == name
}
METHODS = {
    f"{name}.{member}": method
    for name, kind in NAMES.items()
    if isinstance(kind, type)
    for member, method in inspect.getmembers(kind, callable)
    if member[0] != "_" and (getattr(method, "__module__", None) or "").startswith("qutip_rqa")
}


def sections(value):
    parts = re.split(r"^(.+)\n-{4,}\n", inspect.cleandoc(value.__doc__), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def parameters(value):
    if isinstance(value, type) and issubclass(value, Summarized | Exception):
        return {}  # users do not make these
    found = inspect.signature(value).parameters
    return {name: x for name, x in found.items() if name != "self"}


def returns_something(function):
    return inspect.signature(function).return_annotation not in (None, "None")


def test_the_reference_lists_every_public_name():
    page = (Path(__file__).parents[2] / "docs/reference/api.md").read_text("utf-8")
    assert sorted(re.findall(r"^   ([\w.]+)$", page, re.M)) == sorted(NAMES)


def test_every_page_has_an_example_and_leads_on():
    for name, value in NAMES.items():
        assert ">>>" in sections(value).get("Examples", ""), name
        assert "See Also" in sections(value) or name == "instruction_sets", name


@pytest.mark.parametrize("kind", [NAMES, METHODS], ids=["names", "methods"])
def test_every_parameter_has_its_type_default_and_meaning(kind):
    for name, value in kind.items():
        found, wanted = sections(value), parameters(value)
        listed = dict(re.findall(r"^\**(\w+) : (.+)\n    \S", found.get("Parameters", ""), re.M))
        assert not wanted or list(listed) == list(wanted), name
        assert not re.search(r"^ +(As in|See) `", value.__doc__, re.M), name
        for key, parameter in wanted.items():
            default, stated = parameter.default, listed[key].partition(", default ")[2]
            assert listed[key].endswith(", optional") == (default is None), (name, key)
            if default is None or default is parameter.empty:
                assert not stated, (name, key)
            elif isinstance(default, float):
                assert float(stated) == default, (name, key)
            else:
                shown = repr(default).replace("'", '"').replace("<factory>", "State()")
                assert stated == shown, (name, key)
        if not isinstance(value, type) and returns_something(value):
            assert "Returns" in found, name


@pytest.mark.parametrize("name", [x for x in rqa.__all__ if x.endswith(("Result", "Diagram"))])
def test_a_result_documents_each_of_its_fields(name):
    kind = getattr(rqa, name)
    fields = {x.name for x in dataclasses.fields(kind)}
    assert fields - set(re.findall(r"\w+", kind.__doc__)) == set()
