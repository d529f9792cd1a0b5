"""The command's entry point. Subcommands import the library only when they run."""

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
app.command()(read.read)
app.command()(run.run)
app.command()(plugins.plugins)
app.command()(check.check)
app.command()(cost.cost)
app.command()(kernel.kernel)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe gets the same CSV as a file does
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    try:
        require_address_space()
        with warnings.catch_warnings(), show_progress():
            warnings.simplefilter("default", DataWarning)
            warnings.showwarning = lambda message, *where, **more: say(f"note: {message}")
            try:
                app(prog_name="prelm")
            finally:
                sys.stdout.flush()
    except InputError as error:
        say(f"error: {error}")
        sys.exit(2)
    except MemoryError:
        say("error: this machine ran out of memory. Use less data, or a smaller window or size.")
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        _drop_standard_output()
        sys.exit(141)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        _drop_standard_output()
        say(f"error: cannot write {error.filename or 'to standard output'}: {error.strerror}.")
        sys.exit(2)


def _drop_standard_output() -> None:
    """Python flushes it once more as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
