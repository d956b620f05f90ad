"""Call a function that can pause midway, and go on later."""

import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any


class Pausable:
    """Runs one call at a time in a thread. The caller waits until it returns or pauses."""

    def __init__(self) -> None:
        self._resumed: SimpleQueue[Any] = SimpleQueue()
        self._stopped: SimpleQueue[BaseException | None] = SimpleQueue()

    def call(self, function: Callable[[], None]) -> None:
        """Run `function` until it returns or calls `pause`."""
        threading.Thread(target=self._run, args=[function], name="wrappers", daemon=True).start()
        self._wait()

    def pause(self) -> Any:
        """From inside the call: let the caller go on, and return the value that it resumes with."""
        self._stopped.put(None)
        if (value := self._resumed.get()) is None:
            self.release()  # again, in case the function catches this
            raise GeneratorExit
        return value

    def resume(self, value: Any) -> None:
        """Run a paused call until it returns or pauses again."""
        self._resumed.put(value)
        self._wait()

    def release(self) -> None:
        """Make a paused call unwind, which ends its thread."""
        self._resumed.put(None)

    def _run(self, function: Callable[[], None]) -> None:
        try:
            function()
        except BaseException as error:
            self._stopped.put(error)
        else:
            self._stopped.put(None)

    def _wait(self) -> None:
        if (error := self._stopped.get()) is not None:
            raise error
