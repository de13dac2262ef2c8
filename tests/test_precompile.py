"""The build compiles every kernel that Python calls, so that none is compiled at its first use."""

import ast
import json
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from numba.core.dispatcher import Dispatcher

import monitor
from monitor.cli.precompile import precompile

# Its module needs River, which the build lacks. The test that it calls is compiled with the others.
AT_FIRST_USE = {"monitor.library.detector._step"}


def callees(node, scope):
    """What the code outside kernels calls by a global name, or as an attribute of a module."""
    match node:
        case ast.FunctionDef(name=name) if isinstance(scope.get(name), Dispatcher):
            return
        case ast.Call(func=ast.Name(id=name)):
            yield scope.get(name)
        case ast.Call(func=ast.Attribute(value=ast.Name(id=owner), attr=name)):
            yield getattr(scope.get(owner), name, None)
    for child in ast.iter_child_nodes(node):
        yield from callees(child, scope)


def called_from_python():
    for info in pkgutil.walk_packages(monitor.__path__, "monitor."):
        module = import_module(info.name)
        tree = ast.parse(Path(module.__file__).read_text("utf-8"))
        yield from (x for x in callees(tree, vars(module)) if isinstance(x, Dispatcher))


def test_no_kernel_that_python_calls_is_left_out():
    # In a process of its own, since other tests have loaded kernels into this one.
    command = [sys.executable, "-m", "tests.test_precompile"]
    loaded = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[1]))
    assert len(loaded) > 20
    assert {name for name, signatures in loaded.items() if not signatures} == AT_FIRST_USE


if __name__ == "__main__":
    precompile()
    kernels = called_from_python()
    print(json.dumps({f"{x.__module__}.{x.__name__}": len(x.signatures) for x in kernels}))
