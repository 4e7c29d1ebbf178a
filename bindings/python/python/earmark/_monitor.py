"""Finding plays in audio that arrives block by block."""

import threading

from . import _native
from ._errors import InvalidError
from ._inputs import Effort, Samples, as_rate
from ._results import Event
from ._store import Store, native_store


class Monitor:
    """Turns live audio into plays. Its memory does not grow with the length of the source."""

    def __init__(self, store: Store, rate: float, *, effort: Effort = "normal") -> None:
        from ._samples import FrameConverter

        self.store, self.rate = store, as_rate(rate)
        self._monitor = _native.Monitor(native_store(store), self.rate, effort)
        self._converter = FrameConverter()
        self._frames = 0
        self._is_finished = False
        self._lock = threading.Lock()

    @property
    def seconds(self) -> float:
        """How much audio has been pushed."""
        return self._frames / self.rate

    def push(self, block: Samples) -> list[Event]:
        """Takes the next samples, in a block of any size, and returns the new events.

        If the call is interrupted, no audio and no event is lost: the next call goes on with them.
        """
        with self._lock:
            if self._is_finished:
                raise InvalidError("this monitor has finished, so it takes no more audio")
            frames = self._converter.convert(block)
            self._frames += len(frames)
            return self._monitor.push(frames)

    def finish(self) -> list[Event]:
        """Ends the source and the plays that are still open, and returns the last events."""
        with self._lock:
            self._is_finished = True
            return self._monitor.finish()

    def __repr__(self) -> str:
        return f"Monitor({self.store!r}, rate={self.rate}, seconds={self.seconds:.3f})"
