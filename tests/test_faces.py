"""Packages meet only at their faces, and each face has the names that it lists."""

import ast
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = {path.parent.name: path.parent for path in ROOT.glob("*/barricert*/__init__.py")}


def imports(path):
    return [node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.ImportFrom)]


CROSSINGS = {
    (package, node.module, alias.name)
    for package, folder in PACKAGES.items()
    for path in folder.rglob("*.py")
    for node in imports(path)
    if node.module.partition(".")[0] in PACKAGES.keys() - {package}
    for alias in node.names
}


def test_a_package_takes_only_what_a_face_of_another_lists():
    unlisted = {(face, name) for _, face, name in CROSSINGS if name not in getattr(import_module(face), "__all__", ())}
    assert unlisted == {("barricert_checker.terminal", "flags"), ("barricert_formats", "limits")}  # whole modules
    assert len({(package, face) for package, face, _ in CROSSINGS}) <= 25


@pytest.mark.parametrize("name", sorted({face for _, face, _ in CROSSINGS}))
def test_a_face_gives_the_very_names_that_it_shows_the_type_checker(name):
    face = import_module(name)
    shown = {alias.name: node.module for node in imports(Path(face.__file__)) for alias in node.names}
    for listed in face.__all__:
        assert listed not in shown or getattr(face, listed) is getattr(import_module(shown[listed]), listed)
    assert not any(isinstance(getattr(face, listed), ModuleType) for listed in face.__all__)
    assert shown.keys() - set(face.__all__) <= {"TYPE_CHECKING", "deferred"}
