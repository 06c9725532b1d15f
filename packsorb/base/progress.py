"""Signs of life from long stages, and the time that they take."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from packsorb.base.messages import log

_INTERVAL = 5.0  # seconds


class Progress:
    """Logs a line now and then, and none for a stage that is soon over."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def show(self, message: str) -> None:
        if time.monotonic() - self._last > _INTERVAL:
            self._last = time.monotonic()
            log.info("  %s", message)


@dataclass
class Stopwatch:
    seconds: dict[str, float] = field(
        default_factory=lambda: dict.fromkeys(("mesh", "flow", "transport"), 0.0)
    )
    started: float = field(default_factory=time.perf_counter)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start

    def read(self) -> dict[str, float]:
        seconds = self.seconds | {"total": time.perf_counter() - self.started}
        return {name: round(value, 3) for name, value in seconds.items()}
