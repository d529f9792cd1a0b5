"""`prelm check`"""

import time
from typing import Annotated

import typer

from .._base.errors import InputError, listing, suggestion
from . import options
from .output import printable


def check(
    name: Annotated[str, typer.Argument(help=f"{options.PLUGIN_HELP}: cuda-tiled:tile=32.")],
    examples: Annotated[int, typer.Option(help="Random cases for each check.", min=0)] = 10,
    seed: Annotated[int, typer.Option(help="Of the random cases.", min=0)] = 0,
) -> None:
    """Check an architecture on every backend, or a backend on every architecture."""
    from ..plugin import registry
    from ..testing import ConformanceError, conformance

    checks: list[conformance.Check] = []
    bare = options.split_options(name)[0]
    if bare in registry.architectures():
        checks += conformance.architecture_checks(
            options.plugin("architecture", name), None, None, examples, seed
        )
    if bare in registry.backends():
        checks += conformance.backend_checks(options.plugin("backend", name), None, examples, seed)
    if not checks:
        known = [*registry.architectures(), *registry.backends()]
        raise InputError(
            f"there is no architecture or backend {bare!r}.{suggestion(bare, known)} "
            f"Installed: {listing(known, most=40)}.{registry.load_failures()}"
        )
    failed = 0
    for each in checks:
        start, verdict, report = time.perf_counter(), "ok" if each.run else "skipped", ""
        try:
            if each.run:
                each.run()
        except ConformanceError as error:
            failed, verdict, report = failed + 1, "FAILED", f"\n{error}"
        details = ", ".join(filter(None, [each.note, f"{time.perf_counter() - start:.1f} s"]))
        print(printable(f"{verdict:8}{name} {each.label} ({details}){report}"), flush=True)
    if failed:
        print(
            printable(
                f"{failed} failed. Repeat with: prelm check {name} --examples {examples} --seed "
                f"{seed}"
            )
        )
        raise typer.Exit(1)
