"""Prints the dependencies, each pinned to the lowest version that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
for dependency in project["dependencies"] + project["optional-dependencies"]["dask"]:
    name, lowest = dependency.split(">=")
    print(f"{name}=={lowest}")
