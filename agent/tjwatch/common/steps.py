"""Long work written as a generator, which yields wherever other tasks may run."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")
Steps = Generator[None, None, T]

_STEP_S = 0.002


def finish(steps: Steps[T]) -> T:
    """Do all that is left at once, and return the result."""
    try:
        while True:
            next(steps)
    except StopIteration as stop:
        result: T = stop.value
        return result


class Worker:
    """Does one long call at a time in a thread, as steps of the caller's."""

    def __init__(self) -> None:
        self._thread: threading.Thread | None = None

    def run(self, call: Callable[[], T]) -> Steps[T]:
        outcome: Future[T] = Future()

        def work() -> None:
            try:
                outcome.set_result(call())
            except BaseException as error:
                outcome.set_exception(error)

        self._thread = thread = threading.Thread(target=work)
        thread.start()
        while thread.is_alive():
            thread.join(_STEP_S)
            yield
        return outcome.result()

    def wait(self) -> None:
        """Until the call is over, unless it is the call itself that asks."""
        if self._thread is not None and self._thread is not threading.current_thread():
            self._thread.join()
