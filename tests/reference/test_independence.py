"""The reference shares no code with the program that it checks."""

import ast
import sys
from pathlib import Path


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield "reference" if node.level == 1 else "." * node.level + (node.module or "")


def test_nothing_imports_the_program_or_its_test_helpers():
    found = {name.partition(".")[0] for path in Path(__file__).parent.rglob("*.py") for name in imports(path)}
    assert found - sys.stdlib_module_names == {"numpy", "pytest", "reference", "scipy"}
