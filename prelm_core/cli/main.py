"""The entry point of `prelm`. It lists the commands, and turns errors into exit codes."""

import errno
import io
import os
import sys
import warnings

import typer

from .._base.errors import DataWarning, InputError
from .._base.machine import require_address_space
from .._base.progress import show_progress
from . import (
    backtest,
    check,
    classify,
    cost,
    export,
    forecast,
    kernel,
    plugins,
    predict,
    read,
    run,
    simulate,
    update,
)
from .output import say

_EXIT_ERROR = 2
_EXIT_INTERRUPTED = 130  # as a shell reports SIGINT
_EXIT_BROKEN_PIPE = 141  # as a shell reports SIGPIPE
_NO_SPACE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

app = typer.Typer(
    help="Recurrent networks for time series, trained by least squares.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(forecast.forecast)
app.command()(backtest.backtest)
app.command()(predict.predict)
app.command()(update.update)
app.command()(classify.classify)
app.command()(simulate.simulate)
app.command()(export.export)
app.command()(read.read)
app.command()(run.run)
app.command()(plugins.plugins)
app.command()(check.check)
app.command()(cost.cost)
app.command()(kernel.kernel)


def main() -> None:
    """Run the command in `sys.argv`. A failure that the user can remedy prints no traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe gets the same CSV as a file does
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    try:
        require_address_space()
        _run_command()
    except InputError as error:
        say(f"error: {error}")
        sys.exit(_EXIT_ERROR)
    except MemoryError:
        say("error: this machine ran out of memory. Use less data, or a smaller window or size.")
        sys.exit(_EXIT_ERROR)
    except KeyboardInterrupt:
        sys.exit(_EXIT_INTERRUPTED)
    except BrokenPipeError:
        _drop_standard_output()
        sys.exit(_EXIT_BROKEN_PIPE)
    except OSError as error:
        if error.errno not in _NO_SPACE_ERRORS:
            raise
        _drop_standard_output()
        say(f"error: cannot write {error.filename or 'to standard output'}: {error.strerror}.")
        sys.exit(_EXIT_ERROR)


def _run_command() -> None:
    """Run the command, with progress bars, and with each warning shown as a one-line note."""
    with warnings.catch_warnings(), show_progress():
        warnings.simplefilter("default", DataWarning)
        warnings.showwarning = lambda message, *where, **more: say(f"note: {message}")
        try:
            app(prog_name="prelm")
        finally:
            sys.stdout.flush()  # so that a failure to write is raised here, and not at exit


def _drop_standard_output() -> None:
    """Send standard output to the null device, so that Python's last flush cannot fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
