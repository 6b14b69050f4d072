"""`tjwatch run`: the agent."""

import argparse
import contextlib
import ctypes
import gc
import logging
import os
import signal
import sys

from tjwatch import __version__
from tjwatch.cli._libraries import spare_library_start
from tjwatch.config import load_config
from tjwatch.service.validation import check_usable

log = logging.getLogger(__name__)

_M_ARENA_MAX, _M_MMAP_THRESHOLD = -8, -3  # from glibc's malloc.h


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "SIGTERM commits and stops. SIGHUP reads the configuration again."


def run(args: argparse.Namespace) -> int:
    # Until the agent listens there is nothing to commit, and compiling cannot be interrupted.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    _spare_memory()
    config = load_config(args.config)
    check_usable(config)
    _start_log(config.agent.log_level)
    log.info("tjwatch %s starting", __version__)
    config.agent.choose_kernel()

    import asyncio

    from tjwatch_models.compiler import USES_NUMBA, kernel_in_use, load_kernels

    if USES_NUMBA:
        log.info("loading the kernels; the first start compiles them, which may take minutes")
        load_kernels()

    from tjwatch.service.agent import Agent
    from tjwatch.service.state import AgentState
    from tjwatch.store.schema import STORAGE_ERRORS

    async def serve() -> None:
        await Agent(state, lambda: load_config(args.config)).run()

    state = AgentState(config)
    try:
        gc.collect()
        gc.freeze()  # Else each full collection walks all that was imported, with messages waiting.
        kernels = kernel_in_use()
        log.info(
            "%d devices in %s, %s kernels", len(state.monitor.devices), state.state_dir, kernels
        )
        try:
            asyncio.run(serve())
        except ExceptionGroup:
            log.critical("a task died, so the agent stops", exc_info=True)
            return 1
        if state.problem is not None:
            log.error("stopped with samples that are not stored; the broker will send them again")
            return 1
        try:
            state.back_up()
        except STORAGE_ERRORS as error:
            log.error("cannot make a backup: %s", error)
        log.info("stopped")
        return 0
    finally:
        state.close()


def _spare_memory() -> None:
    """Takes effect only before NumPy is imported and threads start."""
    spare_library_start()
    # glibc would give each thread a heap, whose free space the others cannot use.
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # Other C libraries lack it.
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_ARENA_MAX, 1)
            # A fixed threshold keeps large buffers in pages of their own, of which few are touched.
            mallopt(_M_MMAP_THRESHOLD, 2**18)


def _start_log(level: str) -> None:
    # The journal dates each line itself.
    dated = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(stream=sys.stderr, format=f"{dated}%(levelname)s %(message)s")
    # Only our own: the HTTP libraries' debug output would show credentials.
    logging.getLogger("tjwatch").setLevel(level.upper())
