"""The rules of the layout that import-linter cannot state."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = {f"app.core.{path.parent.name}" for path in (ROOT / "app/core").glob("*/__init__.py")}
PUBLIC_MODULES = {
    f"app.core.runtime.{name}"
    for name in ("int32x16", "uint8x64", "float32x16", "float32_rows", "float64x16", "prefetching")
}
"""Parts of inner loops. The short names of vector instructions (`load`, `plus`) need their module."""


def test_packages_of_core_are_imported_through_their_surface():
    faults = []
    for path in [*ROOT.glob("app/**/*.py"), *ROOT.glob("worker/*.py"), *ROOT.glob("benchmarks/*.py")]:
        own = ".".join(path.relative_to(ROOT).parts[:3])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module not in PUBLIC_MODULES:
                package = ".".join(node.module.split(".")[:3])
                if package in PACKAGES and package not in (own, node.module):
                    faults.append(f"{path.relative_to(ROOT)}: {node.module}")
    assert len(PACKAGES) > 5 and faults == []
