"""Keeps NumPy and pydantic from costs that no command needs."""

import os


def spare_library_start() -> None:
    """Takes effect only before they are imported."""
    # NumPy would start a thread for each core, which spins and has buffers of its own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pydantic would read the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
