"""Compiles the kernels of every command: `python -m monitor.cli.precompile [FOLDER]`.

They go into the cache, and a copy goes into the folder. The build of the package ships that copy.
"""

import gc
import io
import os
import shutil
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import polars as pl

from connectors.simulated import SYMBOLS, SimulatedMarket
from monitor import kernel_cache
from monitor.cli.main import build
from monitor.jit import before_compiling
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.live.features.registry import FEATURES
from monitor.method.changepoint.smoothing import local_linear
from monitor.service.runtime.demo_setup import demo_setup
from monitor.service.runtime.kernels import load_kernels, stormy_market
from monitor.settings import Settings
from monitor.times import DAY

_RUNS = (
    "span",
    "replay",
    "regimes",
    "readings",
    "onset",
    "onset --feature mean --input values",
    "onset --calibration paper",
    "onset --calibration simulation",
    "span --calibration difference",
)


def precompile() -> None:
    """Run each command on a made-up file, since their own calls decide the argument types."""
    everything = SymbolConfig(features=(*FEATURES, "field:volume", np.abs), further_bars=(DAY,))
    load_kernels(EngineConfig(everything, market="*"))
    _run_desk()
    local_linear(np.zeros(50), 0.2)  # Only a calibration that names this smoother calls it.
    ticks = stormy_market(DAY)
    ticks = ticks[ticks.codes == 0]
    columns = {"date": ticks.times.view("M8[ns]"), **ticks.fields, "close": ticks.prices}
    with tempfile.TemporaryDirectory() as folder:
        pl.DataFrame(columns).write_csv(prices := Path(folder, "prices.csv"))
        for name, *flags in map(str.split, _RUNS):
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                build(name)([name, str(prices), *flags], standalone_mode=False)


def _run_desk() -> None:
    """The demo has a gradual rise, a calendar, a limit, a portfolio and the market."""
    market = SimulatedMarket(start=20_000 * DAY)
    config = demo_setup(market, Settings()).config
    engine, restarted = Engine(config), Engine(config)
    engine.update(market.until(180))
    for symbol in SYMBOLS:
        restarted.load(symbol, engine.dump(symbol))
    restarted.update(market.until(300))


if __name__ == "__main__":
    for variable in [name for name in os.environ if name.upper().startswith("VOLSPAN_")]:
        del os.environ[variable]  # The user's own settings must not reach the made-up runs.
    gc.set_threshold(100_000)  # The compiler makes millions of objects, and few are garbage.
    before_compiling(lambda: print("Compiling, once: it takes about a minute.", flush=True))
    precompile()
    for target in sys.argv[1:]:
        for file in kernel_cache.current_files():
            shutil.copy(file, target)
