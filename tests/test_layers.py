"""Imports run one way, and only the upper layers know of tables."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "movingpandas_langevin"
BASE = {"_cache", "_checks", "_jit", "_notices", "_progress", "_stored", "_upgrades"}
LAYERS = ["_geometry", "_model", "_inference", "_tracks", "_plots"]


def imports(layer):
    for path in (PACKAGE / layer).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((0, alias.name.split(".")[0]) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.level, (node.module or node.names[0].name).split(".")[0]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    ours = {name for level, name in imports(layer) if level == 2}
    assert ours
    assert ours <= BASE | set(LAYERS[: LAYERS.index(layer)])


@pytest.mark.parametrize("layer", ["_model", "_inference"])
def test_the_mathematics_works_on_arrays_alone(layer):
    assert not {name for _, name in imports(layer)} & {"pandas", "geopandas", "movingpandas"}
