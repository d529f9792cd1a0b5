"""`prelm check` runs the conformance checks on an architecture or a backend."""

import shlex
import time
from typing import TYPE_CHECKING, Annotated

import typer

from .._base.errors import InputError, listing, suggestion
from . import options
from .arguments import create_plugin, parse_plugin
from .output import printable

if TYPE_CHECKING:
    from ..testing.conformance import Check

_MOST_PLUGINS_LISTED = 40  # in an error


def check(
    name: Annotated[str, typer.Argument(help=f"{options.PLUGIN_HELP}: cuda-tiled:tile=32.")],
    examples: Annotated[
        int, typer.Option(help="How many random cases each check tries.", min=0)
    ] = 10,
    seed: Annotated[int, typer.Option(help="The seed of the random cases.", min=0)] = 0,
    architecture: Annotated[
        list[str] | None, typer.Option(help="Check a backend only with this cell. Repeatable.")
    ] = None,
    backend: Annotated[
        list[str] | None, typer.Option(help="Check a cell only on this backend. Repeatable.")
    ] = None,
    dtype: Annotated[
        list[str] | None, typer.Option(help="Check only float32 or float64. Repeatable.")
    ] = None,
) -> None:
    """Check an architecture on every backend, or a backend on every architecture."""
    limits = {"architecture": architecture or [], "backend": backend or [], "dtype": dtype or []}
    checks = _find_checks(name, examples, seed, limits)
    failures = sum(not _run_and_print(name, each) for each in checks)
    if failures:
        words = ["prelm", "check", name, "--examples", str(examples), "--seed", str(seed)]
        for option, values in limits.items():
            words += [word for value in values for word in (f"--{option}", value)]
        print(printable(f"{failures} failed. Repeat with: {shlex.join(words)}"))
        raise typer.Exit(1)


def _find_checks(
    text: str, examples: int, seed: int, limits: dict[str, list[str]]
) -> list["Check"]:
    """Return the checks of the architecture that `text` names, and those of such a backend.

    `limits` has the values of the options --architecture, --backend and --dtype.
    """
    from ..plugin import registry
    from ..testing import conformance

    name, _ = parse_plugin(text)
    is_cell, is_backend = name in registry.architectures(), name in registry.backends()
    for kind, other, is_only_that in [
        ("architecture", "backend", is_cell and not is_backend),
        ("backend", "architecture", is_backend and not is_cell),
    ]:
        if is_only_that and limits[kind]:
            raise InputError(f"{name!r} is itself the {kind} to check. Limit it with --{other}.")
    cells = [create_plugin("architecture", each) for each in limits["architecture"]] or None
    backends = [create_plugin("backend", each) for each in limits["backend"]] or None
    dtypes = limits["dtype"] or None
    checks: list[Check] = []
    if is_cell:
        cell = create_plugin("architecture", text)
        checks += conformance.architecture_checks(cell, backends, None, examples, seed, dtypes)
    if is_backend:
        backend = create_plugin("backend", text)
        checks += conformance.backend_checks(backend, cells, examples, seed, dtypes)
    if not checks:
        known = [*registry.architectures(), *registry.backends()]
        raise InputError(
            f"there is no architecture or backend {name!r}.{suggestion(name, known)} "
            f"Installed: {listing(known, most=_MOST_PLUGINS_LISTED)}."
            f"{registry.describe_load_failures()}"
        )
    return checks


def _run_and_print(name: str, check: "Check") -> bool:
    """Run one check and print its verdict. Returns False if it failed."""
    from ..testing import ConformanceError

    start = time.perf_counter()
    verdict, reason = "skipped", ""
    if check.run:
        try:
            check.run()
            verdict = "ok"
        except ConformanceError as error:
            verdict, reason = "FAILED", f"\n{error}"
    duration = f"{time.perf_counter() - start:.1f} s"
    details = f"{check.note}, {duration}" if check.note else duration
    print(printable(f"{verdict:8}{name} {check.label} ({details}){reason}"), flush=True)
    return verdict != "FAILED"
