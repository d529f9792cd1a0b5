"""`prelm plugins`"""

import inspect

from .._base.errors import InputError
from .output import print_table


def plugins() -> None:
    """List the architectures and backends, and why any of them cannot be used."""
    from ..engine.binding import describe_auto
    from ..plugin.discovery import installed

    rows = [
        (offer.kind, offer.name, _options(offer.cls), _status(offer.kind, offer.name))
        for offer in sorted(installed().offers, key=lambda offer: (offer.kind, offer.name))
    ]
    rows.append(("backend", "auto", "", describe_auto()))
    rows += [
        ("broken", failure.name, "", f"{failure.origin} failed to load: {failure.cause}")
        for failure in installed().failures
    ]
    print_table(["kind", "name", "options", "status"], rows)


def _options(cls: type) -> str:
    return " ".join(
        name if parameter.default is parameter.empty else f"{name}={parameter.default}"
        for name, parameter in inspect.signature(cls).parameters.items()
    )


def _status(kind: str, name: str) -> str:
    from ..plugin.registry import create

    try:
        plugin = create(kind, name, {})
        if kind == "architecture":
            plugin.program()
        elif reason := plugin.unavailable():
            return f"cannot run here: {reason}"
    except Exception as error:  # a stranger's code, which must not end the listing
        return f"broken: {error if isinstance(error, InputError) else repr(error)}"
    return "ready"
