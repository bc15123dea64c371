"""Imports run one way, only the upper layers know of tables, and the architecture page is true to the code."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "movingpandas_langevin"
BASE = {"_cache", "_checks", "_earth", "_extras", "_jit", "_notices", "_progress", "_stored", "_types"}
LAYERS = ["_geometry", "_model", "_inference", "_tracks", "_analysis", "_plots"]
METHODS = ["kalman", "particle", "posterior", "estimation"]


def imports(folder):
    """The parts of each imported name. Ours begin with ""."""
    for path in (PACKAGE / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                start = ["", *path.parents[node.level - 1].relative_to(PACKAGE).parts] if node.level else []
                module = node.module.split(".") if node.module else []
                yield from ([*start, *module, alias.name] for alias in node.names)


def ours(folder):
    return {parts[1] for parts in imports(folder) if parts[0] == ""}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    below = LAYERS[: LAYERS.index(layer) + 1]
    assert layer in ours(layer) <= BASE | set(below) | ({"_reading"} if "_tracks" in below else set())


def test_reading_needs_no_other_layer():
    assert ours("_reading") - BASE == {"_reading"}


@pytest.mark.parametrize("method", METHODS)
def test_a_method_of_inference_imports_only_those_before_it(method):
    used = {parts[2] for parts in imports(f"_inference/{method}") if parts[:2] == ["", "_inference"]}
    assert method in used <= {"result", *METHODS[: METHODS.index(method) + 1]}


@pytest.mark.parametrize("layer", ["_model", "_inference"])
def test_the_mathematics_works_on_arrays_alone(layer):
    assert not {parts[0] for parts in imports(layer)} & {"pandas", "geopandas", "movingpandas"}


def test_the_architecture_page_links_to_files_and_names_that_exist():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    links = re.findall(r"\[`([\w./]+)`\]\((\.\./[\w./]+)\)", text)
    assert len(links) > 20
    for name, target in links:
        path = ROOT / "docs" / target
        assert path.exists(), target
        assert name.strip("/") in target or re.search(rf"(def|class) {name}\b", path.read_text(encoding="utf-8")), name
