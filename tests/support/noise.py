"""Simulated returns. Each generator takes a NumPy random generator and a size or shape."""

import numpy as np


def gaussian(random, shape):
    return random.normal(size=shape)


def student(freedom):
    return lambda random, shape: random.standard_t(freedom, shape)


def coarse(random, shape, grid=1):
    """Prices on a grid of so many standard deviations, which drift by a tenth in 10,000 bars."""
    walk = np.cumsum(random.normal(size=(shape[0], shape[1] + 1)), axis=1)
    return 1000 * np.diff(np.log(np.round(1000 * np.exp(walk / 1000) / grid)))


def seasonal(random, shape):
    """Minutes of t(4) noise with intraday seasonality: the scale varies threefold each day."""
    phase = 2 * np.pi * np.arange(shape[1]) / 1440
    return random.standard_t(4, shape) * (2 + np.cos(phase)) / 2


def garch(random, shape, alpha=0.08, beta=0.9):
    returns, variance = random.normal(size=shape), np.ones(shape[0])
    for column in returns.T:
        column *= np.sqrt(variance)
        variance = 1 - alpha - beta + alpha * column**2 + beta * variance
    return returns


def correlated(random, correlations, members=2, freedom=None):
    """Returns of a basket: a row for each member, with the given correlation on each bar."""
    common, *own = random.normal(size=(members + 1, len(correlations)))
    returns = np.sqrt(correlations) * common + np.sqrt(1 - correlations) * np.array(own)
    if freedom:
        returns /= np.sqrt(random.chisquare(freedom, len(correlations)) / freedom)
    return returns


def grid(tick):
    """The moves of a Gaussian walk that is rounded to ticks of this many standard deviations."""
    return lambda random, size: np.diff(
        np.round(random.random() + np.cumsum(random.standard_normal(size + 1)) / tick)
    )


def one_shock(random, size):
    returns = random.standard_normal(size)
    returns[random.integers(size)] = 50
    return returns


def bad_print(random, size):
    returns = random.standard_normal(size)
    row = random.integers(size - 1)
    returns[row : row + 2] = 50, -50
    return returns


def zeros(share):
    return lambda random, size: random.standard_normal(size) * (random.random(size) >= share)


def regime(factor, age):
    """t(4) noise whose latest `age` returns are `factor` times as large."""
    return lambda random, size: (
        random.standard_t(4, size) * np.repeat([1, factor], [size - age, age])
    )


PROMISED = {
    "Gaussian": gaussian,
    "t(3)": student(3),
    "Price grid of 1σ": grid(1),
    "One 50σ return": one_shock,
}
"""Noise on which the span must hold its level."""

HARDER = {
    "Price grid of 2σ": grid(2),
    "Price grid of 4σ": grid(4),
    "50% zero returns": zeros(0.5),
    "90% zero returns": zeros(0.9),
    "98% zero returns": zeros(0.98),
    "A 50σ bad print that reverts": bad_print,
}

"""Noise on which the span's level is published, with no target."""


def whole_bars(random, scales, steps=78, scatter=None, tick=0):
    """Brownian bars of so many steps, with a row of `scales` for each series.

    The scale also varies from bar to bar, by exp(0.3 z) unless `scatter` gives other factors. The
    result is the logarithms of the open, high, low and close, on a grid of `tick` if there is one.
    """
    factors = np.exp(0.3 * random.normal(size=scales.shape)) if scatter is None else scatter
    moves = random.standard_normal((*scales.shape, steps), np.float32) / steps**0.5
    moves *= (scales * factors)[..., np.newaxis]
    path = np.cumsum(moves.reshape(len(scales), -1), axis=1, dtype=float).reshape(moves.shape)
    path = tick * np.round(path / tick) if tick else path
    return path[..., 0], path.max(axis=-1), path.min(axis=-1), path[..., -1]
