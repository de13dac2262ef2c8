"""Run simulated markets through the live features other than volatility."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.signal import lfilter

from connectors.ticks import Ticks
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.engine import Engine
from monitor.times import MINUTE
from tests.support import noise
from tests.support.calendars import always
from tests.support.pages import prices_of

VOLUME = "field:volume"
CHANGE_AT = 1500


def persistent(random, shape, correlation=0.8):
    """A Gaussian AR(1) process with a variance of 1."""
    shocks = random.standard_normal((shape[0], shape[1] + 50)) * np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks)[:, 50:]


def bouncing(random, shape):
    """Returns between a bid and an ask that are two standard deviations apart."""
    sides = random.choice([-1, 1], (shape[0], shape[1] + 1))
    return random.standard_normal(shape) + np.diff(sides)


def surging(random, shape):
    """t(4) returns whose volatility goes up and down fivefold, every 400 bars."""
    return random.standard_t(4, shape) * np.where(np.arange(shape[1]) // 400 % 2, 5, 1)


RETURNS = {"Gaussian": noise.gaussian, "t(3)": noise.student(3), "GARCH": noise.garch}
NOISES = {
    "mean": RETURNS,
    "autocorrelation": RETURNS,
    VOLUME: RETURNS | {"Autocorrelation of 0.8": persistent},
}
"""The returns, or twice the logarithm of the volume, on which each feature must hold its budget."""


def rhythm(bars):
    """A factor for each minute, which varies threefold through the day."""
    return np.sqrt(3) ** np.cos(2 * np.pi * np.arange(bars) / 1440)


def ticks_of(returns, volumes=None):
    """A symbol for each row. Returns are in tenths of a percent."""
    symbols, bars = returns.shape
    prices = 100 * np.exp(np.cumsum(returns, axis=1) / 1000).T.ravel()
    codes, times = np.tile(np.arange(symbols), bars), np.repeat(always(bars, MINUTE), symbols)
    fields = {} if volumes is None else {"volume": volumes.T.ravel()}
    return Ticks(list(map(str, range(symbols))), codes, times, prices, codes >= 0, fields)


def unchanging(feature, make, shape, daily=False, seed=0):
    random, factors = np.random.default_rng(seed), rhythm(shape[1]) if daily else 1
    if feature != VOLUME:
        return ticks_of(make(random, shape) * factors)
    volumes = 1000 * np.exp(np.clip(make(random, shape), -50, 50) / 2) * factors
    return ticks_of(random.standard_normal(shape), volumes)


def changing(feature, symbols, seed=0, after=200):
    """t(5) returns and persistent volumes, of which this feature changes at CHANGE_AT."""
    random, shape = np.random.default_rng(seed), (symbols, CHANGE_AT + after)
    returns = random.standard_t(5, shape) / np.sqrt(5 / 3)
    volumes = 1000 * np.exp(persistent(random, shape) / 2)
    if feature == "mean":
        returns[:, CHANGE_AT:] += 0.6
    elif feature == "autocorrelation":
        returns[:, CHANGE_AT:] = lfilter([0.8], [1, -0.6], returns[:, CHANGE_AT:])
    else:
        volumes[:, CHANGE_AT:] *= 3
    return returns, volumes


def watch(ticks, feature, **sensitivity):
    """The engine after these minute bars, and its events."""
    config = SymbolConfig(MINUTE, sensitivity=Sensitivity(**sensitivity), features=(feature,))
    engine = Engine(EngineConfig(config))
    return engine, engine.update(ticks).events


def volume_episodes(path):
    """The first event of each episode of a real file's volume."""
    prices, table = prices_of(path), pl.read_csv(path, infer_schema_length=None)
    ticks = replace(prices.ticks, fields={"volume": table["volume"].cast(float).to_numpy()})
    engine = Engine(EngineConfig(SymbolConfig(prices.bar, features=(VOLUME,))))
    return [event for event in engine.update(ticks).events if event.kind == "began"]


def spent(feature, make, daily=False, every=2000, symbols=20, bars=10_000):
    """The false episodes as a multiple of the budget, with no smallest change."""
    ticks = unchanging(feature, make, (symbols, bars), daily)
    events = watch(ticks, feature, false_alert_every=every * MINUTE, min_change=1)[1]
    return sum(event.kind == "began" for event in events) * every / (symbols * bars)


def share_changed(feature, make, daily=False, symbols=400):
    """How often the span reports a change. A daily rhythm is given a week to be learned."""
    ticks = unchanging(feature, make, (symbols, 7 * 1440 if daily else 1100), daily)
    snapshots = watch(ticks, feature)[0].snapshots()
    return np.mean([one.others[0].estimate.u0 > 0 for one in snapshots])


def detections(feature, symbols, **sensitivity):
    """For each run that sees the change: the delay in bars, and whether the interval covers it."""
    ticks, found = ticks_of(*changing(feature, symbols)), {}
    onset = always(CHANGE_AT + 1, MINUTE)[-1]
    for event in watch(ticks, feature, **sensitivity)[1]:
        if event.time >= onset and event.direction == "rise" and event.kind != "ended":
            low, high = event.onset_interval
            found.setdefault(
                event.symbol, ((event.time - onset) // MINUTE + 1, low <= onset <= high)
            )
    return np.array(list(found.values())).reshape(-1, 2).T
