"""The tests run with the `dev` extra, which would hide a package that users do not get."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]


def imported_packages():
    for path in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.split(".")[0]


def test_the_source_imports_only_what_a_user_installs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [lines for name, lines in project["optional-dependencies"].items() if name != "dev"]
    lines = sum(extras, project["dependencies"])
    declared = {re.match(r"[\w-]+", line)[0].lower() for line in lines}
    providers = packages_distributions()
    imported = set(imported_packages()) - sys.stdlib_module_names - {"wavemend"}
    assert "torch" in imported
    assert [name for name in imported if not declared & set(map(str.lower, providers[name]))] == []
    # torchaudio does not import beside another build of torch, such as a laptop's CPU build.
    assert "torchaudio" not in declared
