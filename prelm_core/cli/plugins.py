"""`prelm plugins` lists the installed architectures and backends."""

import inspect

from .._base.errors import InputError
from .output import print_table


def plugins() -> None:
    """List the architectures and backends, and why any of them cannot be used."""
    from ..engine.binding import describe_auto
    from ..plugin.discovery import installed

    offers = sorted(installed().offers, key=lambda offer: (offer.kind, offer.name))
    rows = [
        (each.kind, each.name, _describe_options(each.cls), _describe_status(each.kind, each.name))
        for each in offers
    ]
    rows.append(("backend", "auto", "", describe_auto()))
    rows += [
        ("broken", failure.name, "", f"{failure.origin} failed to load: {failure.cause}")
        for failure in installed().failures
    ]
    print_table(["kind", "name", "options", "status"], rows)


def _describe_options(cls: type) -> str:
    """Return the arguments of a plugin's constructor, each with its default if it has one."""
    return " ".join(
        name if parameter.default is parameter.empty else f"{name}={parameter.default}"
        for name, parameter in inspect.signature(cls).parameters.items()
    )


def _describe_status(kind: str, name: str) -> str:
    """Try a plugin with its default options. Returns "ready", or why it cannot be used."""
    from ..plugin.registry import create

    try:
        plugin = create(kind, name, {})
        if kind == "architecture":
            plugin.program()
        elif reason := plugin.unavailable():
            return f"cannot run here: {reason}"
    except Exception as error:  # a third party's failure must not end the listing
        return f"broken: {error if isinstance(error, InputError) else repr(error)}"
    return "ready"
