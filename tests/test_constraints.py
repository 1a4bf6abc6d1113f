import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]


def test_every_dependency_is_pinned_to_a_version_that_it_allows():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = {}
    for pin in (Requirement(line) for line in lines if not line.startswith("#")):
        (exact,) = pin.specifier  # an address or a path has none
        assert exact.operator == "==", pin
        pins[canonicalize_name(pin.name)] = exact.version
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for need in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]):
        assert pins[canonicalize_name(need.name)] in need.specifier, need


def test_every_imported_library_is_declared():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    own = settings["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needs = settings["project"]["dependencies"]
    declared = {canonicalize_name(Requirement(need).name) for need in needs}
    imported = set()
    for path in (path for package in own for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    providers = packages_distributions()
    assert {
        name
        for name in imported - {*own, *sys.stdlib_module_names, "_typeshed"}
        if declared.isdisjoint(map(canonicalize_name, providers.get(name, ())))
    } == set()
