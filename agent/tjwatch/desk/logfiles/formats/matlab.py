"""MATLAB files up to version 7: vectors, a matrix or a struct. They are held in memory whole."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat

from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.content import Content
from tjwatch.desk.logfiles.formats.vectors import VectorSheet, in_memory
from tjwatch.desk.logfiles.remarks import Remarks, listed, quoted

_WIDEST = 2000
_ADVICE = "Save plain numeric vectors with save(name, 'time', 'tj', '-v7'), or use writetable"


class MatlabSheet(VectorSheet):
    def __init__(self, content: Content, dialect: Dialect, remarks: Remarks) -> None:
        if content.magic.startswith(b"MATLAB 7.3"):
            raise remarks.error(f"MATLAB's v7.3 format (HDF5) cannot be read. {_ADVICE}")
        try:
            loaded = loadmat(str(content.path), appendmat=False, simplify_cells=True)
        except Exception as error:  # scipy raises a dozen types for a damaged file
            raise remarks.error(f"this MATLAB file is damaged: {error}") from error
        variables = {name: value for name, value in loaded.items() if not name.startswith("__")}
        if dialect.sheet is not None:
            if dialect.sheet not in variables:
                raise remarks.error(
                    f"there is no variable {quoted(dialect.sheet)}; it has {listed([*variables])}"
                )
            variables = {dialect.sheet: variables[dialect.sheet]}
        if len(variables) == 1 and isinstance(only := next(iter(variables.values())), dict):
            variables = only
        vectors = dict(_vectors(variables, ""))
        if not vectors:
            raise remarks.error(
                f"it holds no numeric vectors; tables and timeseries cannot be read. {_ADVICE}"
            )
        # Only their lengths tell which vectors belong together.
        super().__init__([in_memory(name, "", len(v), v) for name, v in vectors.items()], remarks)


def _vectors(variables: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _vectors(value, f"{prefix}{name}.")
        elif isinstance(value, list):  # an array of structs
            yield from _vectors({f"{name}_{n}": each for n, each in enumerate(value, 1)}, prefix)
        elif not isinstance(value, np.ndarray) or value.dtype.kind not in "iuf" or value.size < 2:
            continue
        elif value.ndim == 1:
            yield prefix + name, value
        elif value.ndim == 2 and min(value.shape) <= _WIDEST:
            # Samples run along the longer side; Simulink writes them in rows.
            signals = value.T if value.shape[0] >= value.shape[1] else value
            for number, signal in enumerate(signals, 1):
                # A lone matrix has no headings, whatever it is called.
                lone = len(variables) == 1 and not prefix
                yield f"column {number}" if lone else f"{prefix}{name} {number}", signal
