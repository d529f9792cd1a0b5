"""The hooks that a plugin module implements."""

import pluggy

from .architecture import Architecture
from .backend import Backend

GROUP = "prelm"  # the name of the entry-point group, and of the pluggy project
INTERFACE = 1  # a plugin module may set PRELM_INTERFACE to the version that it was written for

hookspec = pluggy.HookspecMarker(GROUP)
hookimpl = pluggy.HookimplMarker(GROUP)
"""The decorator that marks `prelm_architectures` or `prelm_backends` in a plugin module."""


@hookspec
def prelm_architectures() -> list[type[Architecture]]:  # type: ignore[empty-body]
    """Return the architecture classes that this plugin adds."""


@hookspec
def prelm_backends() -> list[type[Backend]]:  # type: ignore[empty-body]
    """Return the backend classes that this plugin adds."""
