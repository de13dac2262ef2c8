"""Names for the array types that the numerics pass around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

Record: TypeAlias = Any
"""One element of a structured array. Its fields are described by its dtype, not by a class."""

Records: TypeAlias = NDArray[Any]
