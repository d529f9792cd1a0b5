"""The migration of a format-2 record to format 3. docs/model-files.md names the records."""

from ..storage.records import TAG, Record


def migrate(content: Record) -> Record:
    """Return the top-level record of a format-2 file as format 3 has it."""
    if content["kind"] != "Forecaster":
        return content
    targets = [_target(target) for target in content["fitted"]["targets"]]
    return content | {"fitted": content["fitted"] | {"targets": targets}}


def _target(old: Record) -> Record:
    if old.get("mending") is None:
        return old
    return old | {"mending": old["mending"] | {TAG: "format 2 cleaner"}}
