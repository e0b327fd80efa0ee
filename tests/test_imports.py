"""Imports follow the data: a folder may import only those listed before it."""

import ast
import graphlib
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "pcpt"
LAYERS = """
    _version basics stored drawing levy problem manufacturing convergence tables simulation
    scheme.compiled scheme.grid scheme.cost scheme.methods scheme.settings scheme.state
    scheme.driver scheme.local scheme.linear scheme.jumps.measure scheme.jumps scheme.workers
    scheme.probing
    scheme.feedback scheme.hjb scheme.solver scheme.preflight scheme.output scheme.doubts
    scheme.stepping scheme.chain scheme.solve refinement kolmogorov
    models templates study.reading study.opening study.running study.analysis report cli
""".split()  # noqa: SIM905
NEVER = {
    "simulation": "scheme",
    "manufacturing": "scheme",
    "scheme": "simulation convergence tables",
    "report": "scheme study",
}


def name_of(file):
    return ".".join(file.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")


def imported(node):
    """Within the package, also inside functions, but not for annotations alone."""
    if isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test):
        return
    if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "pcpt":
        for alias in node.names:
            whole = f"{node.module}.{alias.name}".removeprefix("pcpt.")
            yield whole if whole in FILES else node.module.removeprefix("pcpt.")
    for child in ast.iter_child_nodes(node):
        yield from imported(child)


FILES = {name_of(file): file for file in PACKAGE.rglob("*.py") if name_of(file) != "__init__"}
IMPORTS = {name: set(imported(ast.parse(f.read_text("utf-8")))) for name, f in FILES.items()}


def layer(name):
    return max((own for own in LAYERS if f"{name}.".startswith(f"{own}.")), key=len)


@pytest.mark.parametrize("own", LAYERS)
def test_a_folder_imports_only_earlier_ones(own):
    members = [name for name, used in IMPORTS.items() if used and layer(name) == own]
    used = {layer(other) for name in members for other in IMPORTS[name]}
    assert used <= set(LAYERS[: LAYERS.index(own) + 1])
    assert not {name.split(".")[0] for name in used} & set(NEVER.get(own.split(".")[0], "").split())


def test_no_modules_import_each_other_in_a_circle():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) >= set(FILES)  # else it raises
