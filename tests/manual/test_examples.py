"""Every example in the docstrings, the manual and the README."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest
import qutip

import qutip_rqa as rqa

ROOT = Path(__file__).parents[2]
README, PAGES = ROOT / "README.md", sorted(ROOT.glob("docs/**/*.md"))
PAGES = [page for page in PAGES if "_build" not in page.parts]
MODULES = [x.name for x in pkgutil.walk_packages(rqa.__path__, "qutip_rqa.")]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)


def run_examples(test):
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(test, out=report.append).failed, "".join(report)
    return len(test.examples)


def test_docstring_examples(scratch):
    finder, names = doctest.DocTestFinder(), {"rqa": rqa, "qutip": qutip}
    found = (finder.find(importlib.import_module(name), globs=names) for name in MODULES)
    assert sum(run_examples(test) for tests in found for test in tests) > 150


def test_the_manual_has_no_code_that_is_never_run():
    """Sphinx runs the notebooks, and test_extending.py runs the included files."""
    for page in PAGES:
        openings = set(re.findall(r"^ *```(.*)", page.read_text("utf-8"), re.M)[::2])
        allowed = r"pycon|\{(toctree|eval-rst|include)\}.*|\{literalinclude\} \S+/extending/\w+\.py"
        assert all(re.fullmatch(allowed, x) for x in openings), page


@pytest.mark.slow
@pytest.mark.parametrize("page", [x for x in PAGES if blocks(x, "pycon")], ids=lambda x: x.name)
def test_manual_examples(page, scratch):
    text = "\n".join(blocks(page, "pycon"))
    assert run_examples(doctest.DocTestParser().get_doctest(text, {}, page.name, "", 0))


def test_readme_example(capsys):
    code = "\n".join(blocks(README, "python"))
    exec(code, {})
    assert capsys.readouterr().out.split() == re.findall(r"# (-?\d+\.\d+)", code) != []
