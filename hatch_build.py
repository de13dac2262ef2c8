"""Compiles the kernels while the package is built, so that the first command answers at once.

They suit the Python, the Numba and the processor of the build. Anywhere else they are passed over,
and each kernel is compiled at its first use. HATCH_BUILD_NO_HOOKS=1 builds without them.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# The build has an environment of its own, and these take long to install there.
NOT_FOR_COMPILING = ("plotly", "kafka-python", "cramjam", "python-calamine", "uvicorn")


class Kernels(BuildHookInterface):
    def dependencies(self):
        needed = self.metadata.core.dependencies
        return [name for name in needed if not name.startswith(NOT_FOR_COMPILING)]

    def initialize(self, version, build_data):
        self._scratch = tempfile.TemporaryDirectory()
        shipped = Path(self._scratch.name, "kernels")
        shipped.mkdir()
        command = [sys.executable, "-m", "monitor.cli.precompile", shipped]
        if subprocess.run(command, cwd=self.root).returncode:
            self.app.display_warning("The kernels will be compiled at their first use instead")
        elif version != "editable":  # That one finds them in the source tree's cache.
            build_data["force_include"][str(shipped)] = "monitor/kernels"

    def finalize(self, version, build_data, artifact_path):
        self._scratch.cleanup()
