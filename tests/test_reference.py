"""The reference page has every public name and command, and each documents itself."""

import inspect
import re
from pathlib import Path

import pytest

import prelm_core
import prelm_core.lowering
import prelm_core.testing
from prelm_core.cli.main import app

PAGE = (Path(__file__).parent.parent / "docs/reference.md").read_text("utf-8")
MODULES = [prelm_core, prelm_core.lowering, prelm_core.testing]
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}
MODELS = ["Forecaster", "Classifier", "SystemModel", "RecurrentELM"]


def members_of(value):
    """Those that a class defines itself."""
    own = vars(value) if inspect.isclass(value) else {}
    return {
        name: getattr(member, "fget", getattr(member, "__func__", member))
        for name, member in own.items()
        if not name.startswith(("_", "set_"))
        and (inspect.isfunction(member) or isinstance(member, property | classmethod))
    }


def test_every_command_is_listed():
    listed = re.findall(r"(?m)^\| `prelm (\w+)`", PAGE)
    assert sorted(listed) == sorted(each.callback.__name__ for each in app.registered_commands)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_listed_with_its_members_and_has_docstrings(name):
    (row,) = re.findall(rf"(?m)^\| [^|]*`{name}`[^|]*\|.*", PAGE)
    value, members = PUBLIC[name], members_of(PUBLIC[name])
    assert [member for member in members if f"`{member}`" not in row] == []
    described = [value] if inspect.isclass(value) or inspect.isfunction(value) else []
    assert [each for each in [*described, *members.values()] if not each.__doc__] == []


@pytest.mark.parametrize("name", [*MODELS, "read", "load"])
def test_a_model_names_and_types_each_parameter(name):
    for function in [PUBLIC[name], *members_of(PUBLIC[name]).values()]:
        for parameter in inspect.signature(function).parameters.values():
            if parameter.name != "self":
                assert re.search(rf"\b{parameter.name}\b", function.__doc__), (function, parameter)
                assert str(parameter.annotation) != "typing.Any", (function, parameter)
