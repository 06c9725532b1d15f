"""Signs of life from long stages."""

import time

from packsorb.base.log import log

_INTERVAL = 5.0  # seconds


class Progress:
    """Logs a line now and then, and none for a stage that is soon over."""

    def __init__(self) -> None:
        self._last = time.monotonic()

    def show(self, message: str) -> None:
        if time.monotonic() - self._last > _INTERVAL:
            self._last = time.monotonic()
            log.info("  %s", message)
