"""Compiles the kernels of every command: `python -m monitor.cli.precompile [FOLDER]`.

They go into the cache, and a copy goes into the folder. The build of the package ships that copy.
"""

import io
import os
import shutil
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import polars as pl

from monitor import kernel_cache
from monitor.cli.main import build
from monitor.jit import before_compiling
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.features.registry import FEATURES
from monitor.service.runtime.kernels import load_kernels, stormy_market
from monitor.times import DAY

_RUNS = (
    "span --plot {folder}/plot.html",
    "replay --plot {folder}/plot.html",
    "regimes --plot {folder}/plot.html",
    "readings",
    "onset --plot {folder}/plot.html",
    "onset --feature mean --input values",
    "onset --calibration paper",
)


def precompile() -> None:
    """Run each command on a made-up file, since their own calls decide the argument types."""
    everything = SymbolConfig(features=(*FEATURES, "field:volume"), further_bars=(DAY,))
    load_kernels(EngineConfig(everything, market="*"))
    ticks = stormy_market(DAY)
    ticks = ticks[ticks.codes == 0]
    columns = {"date": ticks.times.view("M8[ns]"), **ticks.fields, "close": ticks.prices}
    with tempfile.TemporaryDirectory() as folder:
        pl.DataFrame(columns).write_csv(prices := Path(folder, "prices.csv"))
        for name, *flags in map(str.split, _RUNS):
            arguments = [name, str(prices), *(flag.format(folder=folder) for flag in flags)]
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                build(name)(arguments, standalone_mode=False)


if __name__ == "__main__":
    for variable in [name for name in os.environ if name.upper().startswith("VOLSPAN_")]:
        del os.environ[variable]  # The user's own settings must not reach the made-up runs.
    before_compiling(lambda: print("Compiling, once: it takes a minute or two.", flush=True))
    precompile()
    for target in sys.argv[1:]:
        for file in kernel_cache.current_files():
            shutil.copy(file, target)
