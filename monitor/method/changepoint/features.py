"""The families F of functions whose means make up a feature (the paper's section 2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from connectors.errors import InputError
from monitor.arrays import Floats

Function: TypeAlias = Callable[[Floats], ArrayLike]
FeatureChoice: TypeAlias = str | Function | Sequence[Function]

NAMES = ("volatility", "variance", "mean", "autocovariance", "covariance", "moments")
DEFAULT_ORDERS = {"autocovariance": 1, "moments": 4}
OWN = "own"


@dataclass(frozen=True)
class FunctionFamily:
    """The family F of one feature: a built-in one by name, or the user's own functions."""

    name: str
    order: int = 0
    """The highest lag of `autocovariance`, or the highest power of `moments`."""
    functions: tuple[Function, ...] = ()

    @property
    def lags(self) -> int:
        """How many observations pass before the first value of f."""
        return self.order if self.name == "autocovariance" else 0

    def count(self, columns: int) -> int:
        """K, the number of functions in F for this many series. A user's function counts once."""
        counts = {
            OWN: len(self.functions),
            "autocovariance": columns * (self.order + 1),
            "covariance": columns * (columns + 1) // 2,
            "moments": columns * self.order,
        }
        return counts.get(self.name, columns)

    def values(self, x: Floats, centre: bool) -> Floats:
        """f(X_t), with a row for each t and a column for each f in F.

        The paper takes the data as centred. With `centre`, products are of X_t less its mean.
        """
        if self.name == OWN:
            return np.column_stack([_apply(function, x) for function in self.functions])
        x = x.reshape(len(x), -1)
        if self.name == "mean":
            return x
        if self.name == "volatility":
            return np.sqrt(np.abs(x))
        x = x / np.abs(x).max(axis=0)  # Results ignore the unit, and this prevents an overflow.
        if centre:
            x = x - x.mean(axis=0)
        if self.name == "autocovariance":
            return autocovariances(x, self.order)
        if self.name == "covariance":
            return covariances(x)
        return moments(x, self.order) if self.name == "moments" else x * x


def autocovariances(x: Floats, p: int) -> Floats:
    """Example II: f_ℓ = X_t·X_{t−ℓ} for ℓ = 0…p, from t = p + 1 on."""
    return np.hstack([x[p:] * x[p - lag : len(x) - lag] for lag in range(p + 1)])


def covariances(x: Floats) -> Floats:
    """Example III: f_ij = X_{t,i}·X_{t,j} for i ≤ j."""
    return np.hstack([x[:, i : i + 1] * x[:, i:] for i in range(x.shape[1])])


def moments(x: Floats, p: int) -> Floats:
    """f_k = X_t^k for k = 1…p."""
    powers = [x]
    for _ in range(p - 1):
        powers.append(powers[-1] * x)
    return np.hstack(powers)


def parse_feature(choice: FeatureChoice) -> FunctionFamily:
    """Parse a name such as `mean` or `autocovariance:3`, or wrap the user's own functions."""
    if not isinstance(choice, str):
        functions: tuple[Any, ...] = tuple(choice) if isinstance(choice, Sequence) else (choice,)
        if not functions or not all(map(callable, functions)):
            raise InputError(f"feature must be a name, a function or functions, not {choice!r}")
        return FunctionFamily(OWN, functions=functions)
    name, colon, order = choice.partition(":")
    if name not in NAMES:
        raise InputError(f"unknown feature {choice!r}; choose from {', '.join(NAMES)}")
    if not colon:
        return FunctionFamily(name, DEFAULT_ORDERS.get(name, 0))
    if name not in DEFAULT_ORDERS:
        raise InputError(f"the feature {name!r} takes no order; drop {colon + order!r}")
    if not order.isdecimal() or (name == "moments" and int(order) == 0):
        raise InputError(f"feature {choice!r} needs a whole number as its order, as in '{name}:3'")
    return FunctionFamily(name, int(order))


def _apply(function: Function, x: Floats) -> Floats:
    name = getattr(function, "__name__", repr(function))
    with np.errstate(all="ignore"):  # The check below gives a clearer message than NumPy's.
        values = np.asarray(function(x.copy()), dtype=np.float64)
    if values.ndim not in (1, 2) or len(values) != len(x) or not values.size:
        raise InputError(
            f"the feature function {name} returned shape {values.shape}; it gets the whole array "
            f"and must return a value or a row of values for each of the {len(x)} observations"
        )
    if not np.isfinite(values).all():
        place = tuple(np.argwhere(~np.isfinite(values))[0])
        raise InputError(
            f"the feature function {name} returned {values[place]} at row {place[0]}; "
            "it must be finite for every observation"
        )
    return values
