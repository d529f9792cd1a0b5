"""Writing results into the docs, between `<!-- name -->` and `<!-- /name -->`."""

import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from prelm_core._base.atomic import atomic_write
from prelm_core._base.machine import cores
from prelm_cpu.target import target

DOCS = Path(__file__).parent.parent / "docs"


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page: str, name: str, text: str) -> None:
    print(f"\n{name}\n{text}", flush=True)
    path = DOCS / page
    block = re.compile(f"(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", re.DOTALL)
    content, found = block.subn(lambda _: text + "\n", path.read_text("utf-8"))
    if not found:
        raise LookupError(f"{page} has no block {name!r}")
    with atomic_write(path) as stream:
        stream.write(content.encode())


def hardware(*packages: str) -> str:
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", *packages))
    return (
        f"Measured on {cores()} cores ({platform.machine()}, LLVM target `{target().name}`, "
        f"{8 * target().register_bytes}-bit vectors), Python {platform.python_version()}, "
        f"{versions}."
    )
