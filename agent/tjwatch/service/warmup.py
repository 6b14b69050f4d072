"""Forwards to `tjwatch_models.compiler`."""

from tjwatch_models.compiler import load_kernels

__all__ = ["load_kernels"]
