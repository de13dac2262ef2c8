"""What the process of `forked.py` loads before it forks. Nothing here may start a thread."""

import gc
from importlib import import_module

from monitor.cli.main import build, main
from monitor.live.config import EngineConfig
from monitor.service.runtime.kernels import load_kernels

__all__ = ["main"]

build("run", "notify", "demo")
import_module("monitor.service.kafka.app")
load_kernels(EngineConfig(market="*"))
gc.freeze()  # A collection in a fork would make it copy every page of these objects.
