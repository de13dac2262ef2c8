import ast
import subprocess
import sys
from pathlib import Path


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.partition(".")[0]


def importers(folder, packages):
    paths = sorted((Path(__file__).parents[1] / folder).rglob("*.py"))
    return [path for path in paths if not packages.isdisjoint(imported_packages(path))]


def test_no_test_imports_a_benchmark():
    """What both need belongs in tests/support."""
    assert importers("benchmarks", {"benchmarks"})
    assert importers("tests", {"benchmarks"}) == []


def test_nothing_that_ships_imports_a_test_or_a_benchmark():
    for package in "monitor", "connectors":
        assert importers(package, {"tests", "benchmarks"}) == []


def test_without_river_only_the_detector_is_missing_and_it_names_the_extra():
    hidden = "import sys; sys.modules['river'] = sys.modules['scipy'] = None; import monitor, pydoc"
    code = f"{hidden}; pydoc.render_doc(monitor); print(*dir(monitor)); monitor.RegimeDetector"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["Monitor", "onset", "readings", "regimes", "replay", "span"]
    assert done.stderr.endswith("RegimeDetector needs River: install volspan[river]\n")
