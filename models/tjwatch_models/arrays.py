"""The array types that all three packages pass around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
# The simulator's payload fields by name: a row for each switch, a column for each sample.
Fields = dict[str, Floats]
