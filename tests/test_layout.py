"""What keeps the tree readable, and the wheel whole."""

import ast
import tomllib
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
SOURCES = {name: sorted((ROOT / folder).rglob("*.py")) for name, folder in SETUP["package-dir"].items()}


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text()) for paths in SOURCES.values() for path in paths)
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []


def test_every_package_goes_into_the_wheel():
    found = {".".join([name, *path.relative_to(ROOT).parts[1:-1]]) for name, paths in SOURCES.items() for path in paths}
    assert found == set(SETUP["packages"])
