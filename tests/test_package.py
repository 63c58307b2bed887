import ast
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import qutip_rqa as rqa
import qutip_rqa.dimod

ROOT = Path(__file__).parents[1]
PACKAGE = Path(rqa.__file__).parent
# A part may import only from lower layers; the helpers that are not named here are lowest.
LAYERS = [
    ["pauli"],
    ["problems"],
    ["storage"],
    ["_reporting"],
    ["_operators"],
    ["reinforcement", "schedules", "noise"],
    ["anneal"],
    ["spaces", "_capabilities", "_remedies"],
    ["dynamics", "adiabatic", "qmc"],
    ["studies", "dimod"],
]


@pytest.mark.slow
def test_importing_loads_no_optional_package():
    code = "import sys, qutip; known = set(sys.modules); import qutip_rqa; "
    code += "print(*{x.split('.')[0] for x in set(sys.modules) - known}); qutip.about()"
    first, about = subprocess.check_output([sys.executable, "-c", code], text=True).split("\n", 1)
    loaded = {name for name in first.split() if not name.startswith(("_cy", "cython_runtime"))}
    assert loaded - sys.stdlib_module_names <= {"qutip_rqa", "scipy", "numpy"}
    assert f"qutip-rqa: {rqa.__version__}" in about


def test_imports_point_one_way():
    layer = {name: k for k, names in enumerate(LAYERS, 1) for name in names}
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = [node.module] if node.module else [x.name for x in node.names]
                for name in {name.split(".")[0] for name in names} & layer.keys():
                    assert parts == ("__init__",) or layer[name] < layer.get(parts[0], 0), path


@pytest.mark.parametrize("content", [None, "3 3\n1 2 1\n2 3 1\n1 3 1\n", "20 1\n1 2 1\n"])
def test_quickstart(content, scratch, monkeypatch, capsys):
    (scratch / "cut.txt").write_text(content or "")
    monkeypatch.setattr(sys, "argv", ["quickstart.py"] + ["cut.txt"] * bool(content))
    style = dict(matplotlib.rcParams)
    runpy.run_path(str(ROOT / "examples/quickstart.py"), run_name="__main__")
    assert (
        "0.7792" if not content else "reinforced" if content[0] == "3" else "best energy"
    ) in capsys.readouterr().out
    assert (scratch / "quickstart.png").stat().st_size and dict(matplotlib.rcParams) == style


@pytest.mark.filterwarnings("ignore:.*It is read as qubo")
@pytest.mark.parametrize(
    ("name", "content"),
    [("a.qs", "# ObjectiveOffset 5\n2 2\n1 1 -2\n1 2 1\n"), ("Q.csv", "1,2,-3\n0,1,4\n0,0,-2\n")],
)
def test_quickstart_on_a_qubo(name, content, scratch, monkeypatch, capsys):
    (scratch / name).write_text(content)
    monkeypatch.setattr(sys, "argv", ["quickstart.py", name])
    runpy.run_path(str(ROOT / "examples/quickstart.py"), run_name="__main__")
    assert "binary variables" in capsys.readouterr().out and (scratch / "quickstart.png").exists()


@pytest.mark.slow
def test_heom_example():
    success = runpy.run_path(str(ROOT / "examples/heom.py"))["success"]
    anneal = rqa.Anneal(rqa.Search(0.1), reinforcement=rqa.Reinforcement(r=-0.85, q=0.01))
    assert success(anneal, 0, depth=1) == pytest.approx(0.7791528, abs=1e-5)
    assert success(anneal, 0.05) == pytest.approx(success(anneal, 0.05, depth=6), abs=1e-3)


@pytest.mark.slow
def test_paper_scripts(scratch):
    command = [sys.executable, ROOT / "examples/paper", "figure3", "--out", scratch]
    assert "r = -0.5: 0.932514" in subprocess.check_output(command, text=True)
    assert (scratch / "figure3.png").exists()
