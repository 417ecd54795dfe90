"""Rules that hold for the project as a whole."""

import ast
import doctest
import importlib
import inspect
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import linksim
from linksim.curves import CurveSettings

ROOT = Path(__file__).parents[1]
MODULES = [module.name for module in pkgutil.walk_packages(linksim.__path__, "linksim.")]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = [node.module] if node.module else [alias.name for alias in node.names]
            yield from ("." * node.level + name for name in names)


@pytest.mark.parametrize("package", ["codes", "channels"])
def test_codes_and_channels_stand_alone(package):
    found = {name for path in (ROOT / package).glob("*.py") for name in imports(path)}
    assert "numpy" in found
    assert not [name for name in found if name.startswith(("..", "linksim", "codes", "channels"))]


def test_imports_run_one_way():
    layers = [["transmitter", "receiver"], ["link"], ["campaign"], ["cli"]]
    for level, layer in enumerate(layers[:-1]):
        above = {f".{name}" for higher in layers[level:] for name in higher}
        for name in layer:
            assert not above & set(imports(ROOT / "linksim" / f"{name}.py"))
    assert not [name for name in imports(ROOT / "linksim" / "receiver.py") if "channels" in name]


def test_docstring_examples():
    modules = [importlib.import_module(name) for name in MODULES if "sionna" not in name]
    outcomes = [doctest.testmod(module) for module in modules]
    assert sum(outcome.failed for outcome in outcomes) == 0
    assert sum(outcome.attempted for outcome in outcomes) > 5


PAGES = [
    path
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in path.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_in_the_docs_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    assert examples
    exec("\n".join(examples), {"__name__": "example"})


def test_the_docs_name_every_setting():
    page = (ROOT / "docs" / "settings.md").read_text("utf-8")
    for name in [*linksim.Scenario.model_fields, *CurveSettings.model_fields]:
        assert f"`{name}`" in page


def experiment(name, folder):
    command = [sys.executable, ROOT / "experiments" / name, "--quick"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


def test_the_benchmark_runs(tmp_path):
    pytest.importorskip("sionna")
    assert "x Sionna" in experiment("benchmark.py", tmp_path)


@pytest.mark.parametrize(
    ("name", "words", "figures"),
    [
        ("check_ladder.py", "worst", 0),
        ("pilots.py", "undetected", 3),
        ("paper.py", "bound", 3),
        ("solar.py", "apa", 0),
    ],
)
def test_experiments_run(tmp_path, name, words, figures):
    if name == "solar.py":
        pytest.importorskip("pvlib")
    assert words in experiment(name, tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == figures


def test_the_docs_list_the_public_api():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in linksim.__all__ if not re.search(rf"`{name}[`(]", page)] == []
    offered = {
        name for name, value in vars(linksim).items() if name[0] != "_" and not inspect.ismodule(value)
    }
    assert offered == set(linksim.__all__)


def test_a_cached_kernel_goes_stale_with_any_file_that_it_is_made_from(tmp_path):
    """Numba itself would go on with the old code."""
    (tmp_path / "whole.py").write_text(
        "import part\nfrom linksim.codes.jit import draws_on, kernel\n"
        "@kernel\n@draws_on(part)\ndef value():\n    return part.value()\nprint(value())\n"
    )
    for expected in ("1", "22"):
        (tmp_path / "part.py").write_text(f"import numba\n@numba.njit\ndef value():\n    return {expected}\n")
        done = subprocess.run([sys.executable, "whole.py"], cwd=tmp_path, capture_output=True, text=True)
        assert done.stdout.strip() == expected


def test_a_first_start_says_what_it_waits_for_and_a_second_does_not(tmp_path):
    command = [sys.executable, "-c", "import linksim; linksim.curve(code='uncoded', symbols=8, snr_db=0)"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for notices in (1, 0):
        done = subprocess.run(command, env=environment, capture_output=True, check=True)
        assert done.stderr.count(b"compiling kernels") == notices
