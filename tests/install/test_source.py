"""What the build and a reader both rely on in the source's imports."""

import ast
import os
import re
from graphlib import TopologicalSorter
from pathlib import Path

from tests.support.needs import ROOT

SOURCE = Path(os.environ.get("LIMITDOWN_SOURCE", ROOT))
PACKAGES = ("exchange", "gateway", "limitdown")
MODULES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): path
    for package in PACKAGES
    for path in (SOURCE / package).rglob("*.py")
}


def test_no_files_import_one_another_in_a_circle_and_the_build_can_rewrite_every_import():
    imports = {name: set() for name in MODULES}
    for name, path in MODULES.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                assert not {each.name.partition(".")[0] for each in node.names} & {*PACKAGES}, path
            elif isinstance(node, ast.ImportFrom):
                inside = [f"{node.module}.{each.name}" for each in node.names]
                imports[name] |= {each if each in MODULES else node.module for each in inside}
    TopologicalSorter(imports).prepare()  # raises CycleError, which names the files


def test_no_compiled_module_tests_membership_in_a_starred_tuple_on_which_mypyc_crashes():
    lines = (SOURCE / "compiled.txt").read_text().splitlines()
    crashes = [
        f"{path}:{node.lineno}"
        for path in lines
        if path and not path.startswith("#")
        for node in ast.walk(ast.parse((SOURCE / path).read_bytes()))
        if isinstance(node, ast.Compare)
        for right in node.comparators
        if any(isinstance(each, ast.Starred) for each in getattr(right, "elts", ()))
    ]
    assert crashes == []


def test_the_manual_lists_every_make_target():
    targets = re.findall(r"(?m)^([a-z-]+):", (SOURCE / "Makefile").read_text())
    listed = re.findall(r"`make ([a-z-]+)`", (SOURCE / "docs/architecture.md").read_text())
    assert set(targets) == set(listed)
