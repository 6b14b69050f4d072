"""The formulas of PLECS files. They are parsed and worked out here, and never run as code."""

import ast
import functools
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.thermal.table import Table

MAX_LENGTH = 2000

_SPELLINGS = {"^": "**", ".^": "**", ".*": "*", "./": "/", "~=": "!=", "!=": "!="}
_SPELLINGS |= {"&&": " and ", "&": " and ", "||": " or ", "|": " or ", "~": " not ", "!": " not "}
# Quoted names are matched too, so that they stay as they are.
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|\.[*/^]|[~!]=?|&&?|\|\|?|\^""")

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_FUNCTIONS: dict[str, Any] = {"min": np.minimum, "max": np.maximum, "pow": np.power}
_FUNCTIONS |= {"ln": np.log, "sgn": np.sign, "atan": np.arctan, "power": np.power}
_FUNCTIONS |= {
    name: getattr(np, name)
    for name in ("abs", "exp", "log", "log10", "sqrt", "sign", "sin", "cos", "tanh")
}


class Formula:
    def __init__(self, text: str, tables: Mapping[str, Table]) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"its formula is longer than {MAX_LENGTH} characters")
        source = _TOKEN.sub(lambda found: _SPELLINGS.get(found[0], found[0]), text)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._root = ast.parse(re.sub(r"\s", " ", source).strip(" ;"), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise ValueError(f"cannot read the formula {text[:80]!r}") from None
        self._tables = tables
        self.names = {node.id for node in ast.walk(self._root) if isinstance(node, ast.Name)}

    def __call__(self, variables: Mapping[str, Floats | float]) -> Floats:
        """NaN or infinite where the formula is undefined."""
        try:
            with np.errstate(all="ignore"):
                return self._value(self._root, {"pi": np.pi, **variables})
        except (RecursionError, OverflowError):
            raise ValueError(
                "its formula is nested too deeply, or has too large a number"
            ) from None

    def _value(self, node: ast.expr, variables: Mapping[str, Floats | float]) -> Floats:
        def apply(function: Callable[..., Any], *operands: ast.expr) -> Floats:
            return np.asarray(function(*(self._value(each, variables) for each in operands)), float)

        match node:
            case ast.Constant(int() | float() as number):
                return np.asarray(float(number))
            case ast.Name(name):
                if name not in variables:
                    raise ValueError(f"its formula uses {name!r}, which has no value")
                return np.asarray(variables[name], float)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], operand)
            case ast.BinOp(left, ast.Pow(), ast.BinOp(middle, ast.Pow(), right) as rest) if (
                rest.end_col_offset == node.end_col_offset  # No bracket closes after the rest.
            ):
                # MATLAB reads a^b^c as (a^b)^c, and Python the other way.
                first = ast.copy_location(ast.BinOp(left, ast.Pow(), middle), middle)
                again = ast.copy_location(ast.BinOp(first, ast.Pow(), right), node)
                return self._value(again, variables)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], left, right)
            case ast.Compare(left, [comparison], [right]) if type(comparison) in _OPERATORS:
                return apply(_OPERATORS[type(comparison)], left, right)
            case ast.BoolOp(logic, operands):
                return apply(
                    lambda *each: functools.reduce(_OPERATORS[type(logic)], each), *operands
                )
            case ast.Call(ast.Name("lookup"), [ast.Constant(str() as name), *operands], []):
                if name not in self._tables:
                    raise ValueError(f"its formula looks up {name!r}, which the file lacks")
                if len(operands) != (axes := len(self._tables[name].axes)):
                    raise ValueError(f"the table {name!r} takes {axes} values, not {len(operands)}")
                return apply(self._tables[name], *operands)
            case ast.Call(ast.Name(name), operands, []) if name in _FUNCTIONS:
                if len(operands) == _FUNCTIONS[name].nin:
                    return apply(_FUNCTIONS[name], *operands)
        raise ValueError(f"its formula cannot use {ast.unparse(node)[:80]!r}")
