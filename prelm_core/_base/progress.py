"""Progress bars. Long loops report through `track`, and are drawn only inside `show_progress`."""

import contextlib
import contextvars
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

Item = TypeVar("Item")

_QUIET_SECONDS = 1.0  # work shorter than this shows nothing


class _Display:
    """The progress bars of one `show_progress` block."""

    def __init__(self) -> None:
        self._start_time = time.monotonic()
        self._bars: Progress | None = None

    def track(self, items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
        """Yield the items, with a bar for them once the block has run for long enough."""
        task = None
        try:
            for done, item in enumerate(items, 1):
                if task is None and time.monotonic() - self._start_time > _QUIET_SECONDS:
                    task = self._open().add_task(label, total=total)
                if task is not None:
                    self._open().update(task, completed=done)
                yield item
        finally:
            if task is not None:
                self._open().remove_task(task)

    def close(self) -> None:
        """Remove the bars from the terminal."""
        if self._bars is not None and not self._bars.disable:
            self._bars.stop()

    def _open(self) -> "Progress":
        """Return Rich's display, which is imported and started on first use."""
        if self._bars is None:
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True)
            self._bars = Progress(
                console=console,
                transient=True,
                disable=not console.is_interactive,
                redirect_stdout=False,
            )
            self._bars.start()
        return self._bars


_display: contextvars.ContextVar[_Display | None] = contextvars.ContextVar("display", default=None)


@contextlib.contextmanager
def show_progress() -> Iterator[None]:
    """Draw progress bars for long work inside this `with` block.

    The bars go to standard error, and only if that is a terminal. They appear after a second.
    """
    display = _Display()
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
        display.close()


def track(items: Iterable[Item], total: int, label: str) -> Iterable[Item]:
    """Pass on the `total` items, and count them in a bar named `label` if progress is shown."""
    display = _display.get()
    return items if display is None or total < 2 else display.track(items, total, label)
