"""Imports point one way, importing lexjax costs nothing, and the public names are the documented ones."""

import ast
import graphlib
import json
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import lexjax

ROOT = Path(__file__).parents[1]

# A part may import from the layers after its own. Within a layer imports may not go round, nor join learn and exact.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"plot"},
    {"shield", "study"},
    {"assessment"},
    {"io"},
    {"learn", "exact"},
    {"agents"},
    {"controller"},
    {"product"},
    {"problem", "automata", "objectives", "schemes"},
    {"envs", "spec"},
    {"_compat"},
    {"_util"},
    {"__version__"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
OPTIONAL = {"gymnasium", "gymnax", "numba", "spot", "stormpy"}


def imported(node, package):
    """The full names that one statement imports."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        return [f"{module}.{alias.name}" for alias in node.names]
    return []


def faults(sources):
    """What breaks the rule in `{path within the package: source}`. The package's top level is in no layer."""
    found, uses = [], {}
    for path, source in sources.items():
        *folders, module = Path(path).with_suffix("").parts
        part = [*folders, module][0]
        if part not in DEPTH:
            found.append(f"{path} is in no layer")
            continue
        for node in ast.walk(ast.parse(source)):
            for name in imported(node, ".".join(["lexjax", *folders])):
                top, other, *_ = [*name.split("."), None]
                if top != "lexjax" or other == part:
                    continue
                uses.setdefault(part, set()).add(other)
                if DEPTH.get(other, -1) < DEPTH[part] or {part, other} == {"learn", "exact"}:
                    found.append(f"{path}:{node.lineno} imports {name}")
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        found.append(f"a cycle of {', '.join(sorted(set(error.args[1])))}")
    return found


def circles(sources):
    """Each set of modules that import one another, wherever in them the imports stand."""
    modules = {".".join(["lexjax", *Path(path).with_suffix("").parts]): source for path, source in sources.items()}
    names = [module.removesuffix(".__init__") for module in modules]
    uses = np.zeros((len(names), len(names)), bool)
    for row, (module, source) in enumerate(modules.items()):
        for node in ast.walk(ast.parse(source)):
            for name in imported(node, module.rpartition(".")[0]):
                if target := next((each for each in (name, name.rpartition(".")[0]) if each in names), None):
                    uses[row, names.index(target)] = True
    group = connected_components(uses, connection="strong")[1]
    found = [sorted(np.array(names)[group == each].tolist()) for each in set(group)]
    return [members for members in found if len(members) > 1]


@pytest.fixture(scope="module")
def package():
    paths = set((ROOT / "lexjax").rglob("*.py")) - {ROOT / "lexjax/__init__.py"}
    return {path.relative_to(ROOT / "lexjax").as_posix(): path.read_text("utf-8") for path in paths}


def test_imports_point_one_way(package):
    assert faults(package) == []


def test_no_modules_import_one_another(package):
    assert circles(package) == []


def test_a_study_knows_no_learner(package):
    nodes = [node for path in package if path.startswith("study/") for node in ast.walk(ast.parse(package[path]))]
    names = {name for node in nodes for name in imported(node, "lexjax.study")}
    assert "lexjax.learn.learner.Learner" in names
    assert [name for name in names if name.startswith(("lexjax.learn.episodes", "lexjax.learn.synchronous"))] == []


@pytest.mark.parametrize(
    "back",
    [
        "import lexjax.spec.a",
        "from . import a",
        "def f():\n from lexjax.spec.a import A",
        "if TYPE_CHECKING:\n from .a import A",
    ],
)
def test_a_circle_is_found(back):
    sources = {"spec/a.py": "from lexjax.spec.b import B", "spec/b/__init__.py": "from ..c import C", "spec/c.py": ""}
    assert circles(sources) == []
    assert circles(sources | {"spec/c.py": back}) == [["lexjax.spec.a", "lexjax.spec.b", "lexjax.spec.c"]]


@pytest.mark.parametrize(
    ("sources", "fault"),
    [
        ({"envs/a.py": "import lexjax.cli.main"}, "envs/a.py:1 imports lexjax.cli.main"),
        (
            {"_util/a.py": "def f():\n from lexjax.problem import Problem"},
            "_util/a.py:2 imports lexjax.problem.Problem",
        ),
        ({"learn/a.py": "from lexjax import exact"}, "learn/a.py:1 imports lexjax.exact"),
        ({"exact/a.py": "from ..learn import loop"}, "exact/a.py:1 imports lexjax.learn.loop"),
        ({"spec/a.py": "from lexjax import solve"}, "spec/a.py:1 imports lexjax.solve"),
        ({"spec/a.py": "import lexjax"}, "spec/a.py:1 imports lexjax"),
        ({"spec/a.py": "import lexjax.envs", "envs/a.py": "import lexjax.spec"}, "a cycle of envs, spec"),
        ({"utils.py": ""}, "utils.py is in no layer"),
    ],
)
def test_a_breach_is_found(sources, fault):
    assert faults(sources) == [fault]


IMPORT_EVERYTHING = """
import importlib, json, os, pkgutil, sys
import jax
def settings():
    return {name: repr(value) for name, value in (jax.config.values | dict(os.environ)).items()}
before = settings()
import lexjax
for module in pkgutil.walk_packages(lexjax.__path__, "lexjax."):
    if module.name != "lexjax.__main__":
        importlib.import_module(module.name)
after = settings()
changed = [name for name in after if after[name] != before.get(name) and name.lower().startswith(("jax", "xla"))]
jax.config.update("jax_num_cpu_devices", 3)  # JAX refuses this once anything has been computed.
print(json.dumps({"changed": [name for name in changed if name in before or name.isupper()], "loaded": [*sys.modules]}))
"""


def test_no_import_changes_a_setting_starts_jax_or_loads_an_optional_package():
    process = subprocess.run([sys.executable, "-c", IMPORT_EVERYTHING], capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    seen = json.loads(process.stdout)
    assert "lexjax.envs.prism" in seen["loaded"]
    assert not seen["changed"] and not OPTIONAL & set(seen["loaded"])


def test_every_public_name_resolves_and_type_checkers_see_the_same():
    module = ast.parse((ROOT / "lexjax/__init__.py").read_text("utf-8"))
    statements = next(node for node in module.body if isinstance(node, ast.If)).body
    typed = {name for node in statements for name in imported(node, "lexjax") if name.startswith("lexjax.")}
    assert typed == {f"{getattr(lexjax, name).__module__}.{name}" for name in lexjax.__all__}


def test_every_public_name_is_in_the_reference():
    listed = re.findall(r"lexjax\.(\w+)", (ROOT / "docs/reference.md").read_text("utf-8"))
    assert sorted(set(lexjax.__all__) - set(listed)) == []
