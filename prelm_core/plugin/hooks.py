"""The hooks that a plugin module implements."""

import pluggy

from .architecture import Architecture
from .backend import Backend

GROUP = "prelm"
INTERFACE = 1  # a plugin module may set PRELM_INTERFACE to the version that it was written for

hookspec = pluggy.HookspecMarker(GROUP)
hookimpl = pluggy.HookimplMarker(GROUP)


@hookspec
def prelm_architectures() -> list[type[Architecture]]:  # type: ignore[empty-body]
    """The architecture classes that this plugin adds."""


@hookspec
def prelm_backends() -> list[type[Backend]]:  # type: ignore[empty-body]
    """The backend classes that this plugin adds."""
