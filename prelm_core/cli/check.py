"""`prelm check` runs the conformance checks on an architecture or a backend."""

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
) -> None:
    """Check an architecture on every backend, or a backend on every architecture."""
    checks = _find_checks(name, examples, seed)
    failures = sum(not _run_and_print(name, each) for each in checks)
    if failures:
        command = f"prelm check {name} --examples {examples} --seed {seed}"
        print(printable(f"{failures} failed. Repeat with: {command}"))
        raise typer.Exit(1)


def _find_checks(text: str, examples: int, seed: int) -> list["Check"]:
    """Return the checks of the architecture that `text` names, and those of such a backend."""
    from ..plugin import registry
    from ..testing import conformance

    name, _ = parse_plugin(text)
    checks: list[Check] = []
    if name in registry.architectures():
        architecture = create_plugin("architecture", text)
        checks += conformance.architecture_checks(architecture, None, None, examples, seed)
    if name in registry.backends():
        checks += conformance.backend_checks(create_plugin("backend", text), None, examples, seed)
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
