"""Progress of long work. The library only counts; `show_progress` draws."""

import contextlib
import contextvars
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

Item = TypeVar("Item")

_QUIET_SECONDS = 1.0  # work shorter than this shows nothing


class _Display:
    def __init__(self) -> None:
        self.since = time.monotonic()
        self.bars: Any = None

    def follow(self, items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
        task = None
        try:
            for done, item in enumerate(items, 1):
                if task is None and time.monotonic() - self.since > _QUIET_SECONDS:
                    task = self.started().add_task(label, total=total)
                if task is not None:
                    self.bars.update(task, completed=done)
                yield item
        finally:
            if task is not None:
                self.bars.remove_task(task)

    def started(self) -> Any:
        if self.bars is None:
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True)
            self.bars = Progress(
                console=console, transient=True, disable=not console.is_interactive,
                redirect_stdout=False,
            )  # fmt: skip
            self.bars.start()
        return self.bars


_display: contextvars.ContextVar[_Display | None] = contextvars.ContextVar("display", default=None)


@contextlib.contextmanager
def show_progress() -> Iterator[None]:
    """Within this block, long work draws a bar on standard error if that is a terminal."""
    display = _Display()
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
        if display.bars is not None and not display.bars.disable:
            display.bars.stop()


def track(items: Iterable[Item], total: int, label: str) -> Iterable[Item]:
    display = _display.get()
    return items if display is None or total < 2 else display.follow(items, total, label)
