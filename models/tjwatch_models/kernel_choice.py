"""Reads `TJWATCH_KERNEL`. It is apart from `compiler`, whose import already acts on the choice."""

import os

_CHOICES = ("auto", "compiled", "no-jit", "jit", "interpreted")


def kernel_choice() -> str:
    choice = os.environ.get("TJWATCH_KERNEL") or "auto"
    if choice not in _CHOICES:
        raise ValueError(f"TJWATCH_KERNEL must be one of {', '.join(_CHOICES)}, not {choice!r}")
    return choice
