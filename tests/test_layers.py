"""Imports point one way: cli and teaching → tasks → the families → core."""

import ast

import pytest
from support import ROOT

PACKAGE = ROOT / "epll_lab"
MAY_IMPORT = {
    "core": {"core"},
    "gmm": {"core", "gmm"},
    "gradient": {"core", "gradient"},
    "sparse": {"core", "sparse"},
    "snis": {"core", "snis"},
    "files": {"core", "gmm", "snis", "sparse", "files"},
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    trees = [
        ast.parse(path.read_text(encoding="utf-8")) for path in (PACKAGE / layer).rglob("*.py")
    ]
    modules = {n.module for tree in trees for n in ast.walk(tree) if isinstance(n, ast.ImportFrom)}
    assert {m.split(".")[1] for m in modules if m.startswith("epll_lab.")} == MAY_IMPORT[layer]
