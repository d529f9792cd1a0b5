import ctypes
import re
import shutil
import subprocess

import numpy as np
import pytest

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]


def run_tool(name, *arguments, cwd):
    """Run a compiler or an emulator and return its output, or skip if it is not installed."""
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    done = subprocess.run([name, *arguments], cwd=cwd, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Compiled:
    """An exported file, loaded. `call("predict", x, 8, y)` is `net_predict(&state, x, 8, y)`.

    Arrays are passed as pointers, and must have the type `dtype`. The state starts as rubbish.
    """

    def __init__(self, source):
        self.prefix, self.header = source.stem, source.with_suffix(".h").read_text()
        self.dtype = (
            np.float32 if f"typedef float {self.prefix}_real" in self.header else np.float64
        )
        self.state = np.full(int(re.search(r"RAM: (\d+) bytes", self.header)[1]), 0x7F, np.uint8)
        self.library = ctypes.CDLL(str(source.with_suffix(".so")))

    def call(self, function, *arguments):
        passed = [
            ctypes.c_void_p(each.ctypes.data) if isinstance(each, np.ndarray) else each
            for each in (self.state, *arguments)
        ]
        return getattr(self.library, f"{self.prefix}_{function}")(*passed)


@pytest.fixture
def tool():
    return run_tool


@pytest.fixture
def compiled():
    """Builds a `.c` file under strict flags, with clang too if it is there, and loads it.

    A library is loaded once for each path, so give each model a file of its own.
    """

    def build(source):
        if shutil.which("clang"):
            run_tool("clang", *STRICT, "-fsyntax-only", source.name, cwd=source.parent)
        library = ["-O1", "-shared", "-fPIC", "-o", f"{source.stem}.so"]
        run_tool("gcc", *STRICT, *library, source.name, "-lm", cwd=source.parent)
        return Compiled(source)

    return build
