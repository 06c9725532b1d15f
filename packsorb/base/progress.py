"""How far long work has come, how long it has left, and the time that it took.

Progress goes to the logger as occasional lines. Only the command line draws bars in their place,
by giving the logger a ``TerminalHandler``.
"""

from __future__ import annotations

import logging
import math
import sys
import time
from bisect import bisect
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

from packsorb.base.messages import log

if TYPE_CHECKING:
    from rich.live import Live
    from rich.table import Table

# In seconds. Work that is soon over shows nothing, and a long job does not flood its log.
_FIRST_BAR, _BETWEEN_BARS = 1.0, 0.2
_FIRST_LINE, _LONGEST_SILENCE = 5.0, 300.0

_running: list[Progress] = []  # from the outermost


class Progress:
    """A piece of work, as a ``with`` block. Such blocks may lie within each other."""

    def __init__(self, title: str) -> None:
        self.title, self.note, self.done = title, "", 0.0
        self.started = self._logged = time.monotonic()
        self._times: list[float] = []
        self._shares: list[float] = []

    def __enter__(self) -> Self:
        _running.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        _running.remove(self)
        if terminal := _terminal():
            terminal.draw()

    def show(self, done: float, note: str = "") -> None:
        """``done`` is the share of the work that is behind. A lower estimate is passed over."""
        now = time.monotonic()
        self.done, self.note = min(max(self.done, done), 1.0), note
        self._times.append(now)
        self._shares.append(self.done)
        if terminal := _terminal():
            if now - terminal.drawn >= _BETWEEN_BARS:
                terminal.draw()
        elif now - self._logged > min(max(_FIRST_LINE, (now - self.started) / 5), _LONGEST_SILENCE):
            self._logged = now
            parts = self.percentage(), self.time_left(), note
            log.info("  %s: %s", self.title, ", ".join(filter(None, parts)))

    def percentage(self) -> str:
        return f"{math.floor(100 * self.done)}%"

    def time_left(self) -> str:
        """At the pace of the later half of the time so far, since work is often slow to start."""
        times = self._times
        if len(times) < 2 or self.done == 1:
            return ""
        since = min(bisect(times, (times[0] + times[-1]) / 2), len(times) - 1) - 1
        if (gained := self.done - self._shares[since]) <= 0:
            return ""
        left = (1 - self.done) * (times[-1] - times[since]) / gained
        left -= time.monotonic() - times[-1]
        return f"about {_duration(left)} left" if left > 0 else ""


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"


class TerminalHandler(logging.Handler):
    """Writes to stderr, and keeps a bar for each piece of work below the messages.

    ``width`` is that of the terminal, for a process that reaches it through a pipe.
    """

    def __init__(self, width: int | None = None) -> None:
        super().__init__()
        self.drawn = -math.inf
        self._width = width
        self._live: Live | None = None

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # a terminal that has gone must not cost the run
            if self._live:
                self._live.console.out(self.format(record), highlight=False)
            else:
                print(self.format(record), file=sys.stderr, flush=True)
        self.draw()

    def draw(self) -> None:
        self.drawn = time.monotonic()
        shown = [work for work in _running if self.drawn - work.started >= _FIRST_BAR]
        with suppress(OSError):
            if shown:
                self._live = self._live or self._start()
                self._live.update(_bars(shown), refresh=True)
            elif live := self._live:
                self._live = None
                live.stop()

    def _start(self) -> Live:
        from rich.console import Console
        from rich.live import Live

        console = Console(file=sys.stderr, force_terminal=True, width=self._width)
        live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
        live.start()
        console.show_cursor()  # a run that is killed would leave it hidden
        return live


def _terminal() -> TerminalHandler | None:
    return next((found for found in log.handlers if isinstance(found, TerminalHandler)), None)


def _bars(shown: list[Progress]) -> Table:
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, 1), expand=True)
    for justify, ratio in (("left", None), ("left", None), ("right", None), ("left", 1)):
        table.add_column(justify=justify, ratio=ratio, no_wrap=True)  # type: ignore[arg-type]
    for work in shown:
        words = ", ".join(filter(None, (work.time_left(), work.note)))
        bar = ProgressBar(1, work.done, width=20)
        table.add_row(Text(work.title), bar, f"{work.percentage():>4}", Text(words))
    return table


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

    def move(self, seconds: float, source: str, target: str) -> None:
        """Count some of a stage's time as another's."""
        self.seconds[source] -= seconds
        self.seconds[target] = self.seconds.get(target, 0.0) + seconds

    def read(self) -> dict[str, float]:
        seconds = self.seconds | {"total": time.perf_counter() - self.started}
        return {name: round(value, 3) for name, value in seconds.items()}
