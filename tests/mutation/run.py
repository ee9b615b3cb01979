"""Mutation testing of the kernel and the graph builder. It works on a copy, and needs a system with fork.

    python tests/mutation/run.py [MODULE ...] [--log FILE]

Each mutant must fail a test, or stand in a file equivalent*.toml with the reason why none can. A module's tests are
tests/kernel/test_MODULE.py, and each file that names it in a line `MUTATES = [...]`. With a log, the mutants that an
earlier run killed are skipped.
"""

import argparse
import ast
import compileall
import importlib
import os
import re
import resource
import shutil
import sys
import tempfile
import tomllib
from functools import cache
from pathlib import Path

import pytest
from mutants import mutants

ROOT = Path(__file__).resolve().parents[2]
KERNEL = Path("checker/barricert_checker/kernel")
SOURCES = {
    "tubes_" * (path.parent.name == "tubes") + path.stem: path.relative_to(ROOT)
    for path in sorted((ROOT / KERNEL).rglob("[a-z]*.py"))
}
SOURCES["builder"] = Path("formats/barricert_formats/model/builder.py")
SOURCES |= {
    name: Path(f"formats/barricert_formats/problem/expression/{name}.py")
    for name in ("switches", "conditions", "functions", "values")
}
CPU_SECONDS, BYTES = 15, 2 << 30  # a mutant that needs more has failed


class Reporter:
    """Writes down the test that is running, which is the killer if the run fails. Earlier killers go first."""

    def __init__(self, killers):
        self.killers = killers

    def pytest_collection_modifyitems(self, items):
        items.sort(key=lambda item: -self.killers.get(item.nodeid, 0))

    def pytest_runtest_logstart(self, nodeid):
        Path("running").write_text(nodeid)


@cache
def tests_of(module):
    found = []
    for path in sorted(Path("tests").rglob("test_*.py")):
        named = re.search(r"^MUTATES = (\[.*?\])", path.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
        if path == Path(f"tests/kernel/test_{module}.py") or (named and module in ast.literal_eval(named[1])):
            found.append(str(path))
    return found or sys.exit(f"{module} has no tests")


def passes(module, killers):
    """Run the module's own tests in a child, which imports the copy as it stands."""
    files = tests_of(module)
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    code = 1
    try:
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
        resource.setrlimit(resource.RLIMIT_AS, (BYTES, BYTES))
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if SOURCES[module].parts[0] == "formats":
            for name in [name for name in sys.modules if name.startswith("barricert_")]:
                del sys.modules[name]
        options = ["-x", "--assert=plain", "--tb=no", "--noconftest", "--import-mode=importlib", "-pno:cacheprovider"]
        code = int(pytest.main([*options, *files], [Reporter(killers)]))
    finally:
        os._exit(code)


def enter_copy(folder):
    for part in ("formats", "checker", "tests"):
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__"))
        compileall.compile_dir(folder / part, quiet=2)
        sys.path.insert(0, str(folder / part))
    os.chdir(folder)
    os.environ.update(PYTEST_DISABLE_PLUGIN_AUTOLOAD="1", OPENBLAS_NUM_THREADS="1")
    sys.dont_write_bytecode = True
    for name in ("mpmath", "numpy", "arb_values", "onnx_models", "small_problems"):
        importlib.import_module(name)


def survivors(module, killed, log):
    """The number of the module's mutants, and the names of those that pass its tests."""
    path, killers, alive, count = SOURCES[module], {}, [], 0
    original = path.read_text(encoding="utf-8")
    Path(importlib.util.cache_from_source(str(path))).unlink()
    if not passes(module, {}):
        sys.exit(f"the tests of {module} fail with no mutation")
    for count, mutant in enumerate(mutants(module, original), 1):
        if mutant.name in killed:
            continue
        path.write_text(mutant.source, encoding="utf-8")
        if passes(module, killers):
            alive.append(mutant.name)
        else:
            killers[Path("running").read_text()] = count
            print(mutant.name, file=log, flush=True)
    path.write_text(original, encoding="utf-8")
    return count, alive


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("modules", nargs="*", metavar="MODULE", default=SOURCES, help=", ".join(SOURCES))
    parser.add_argument("--log", type=Path, default=Path(os.devnull), metavar="FILE")
    options = parser.parse_args()
    lists = [tomllib.loads(path.read_text(encoding="utf-8")) for path in Path(__file__).parent.glob("equivalent*.toml")]
    excused = {name for groups in lists for group in groups.values() for entry in group for name in entry["mutants"]}
    faults = []
    with tempfile.TemporaryDirectory() as folder, options.log.open("a", encoding="utf-8") as log:
        killed = set(options.log.read_text(encoding="utf-8").splitlines())
        enter_copy(Path(folder))
        for module in options.modules:
            count, alive = survivors(module, killed, log)
            stale = {name for name in excused if name.split(":")[0].split(".")[0] == module} - set(alive)
            found = [f"survived: {name}" for name in alive if name not in excused]
            found += [f"listed, but killed or gone: {name}" for name in sorted(stale)]
            print(f"{module}: {count} mutants, {count - len(alive)} killed", *found, sep="\n  ", flush=True)
            faults += found
        os.chdir(ROOT)
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
