"""Machine code for a kernel, kept in memory and on disk.

A cached kernel loads through llvmlite alone, without Numba's start-up.
"""

import functools
import hashlib
import os
import threading
from pathlib import Path
from typing import Any

import numpy as np

from prelm_core.lowering import cached

from .arguments import Generated
from .target import target

_loaded: dict[str, tuple[int, Any]] = {}  # the address, and the engine that keeps it alive
_building = threading.Lock()
if hasattr(os, "register_at_fork"):
    # A child forked in the middle of a build would inherit LLVM's locks held.
    os.register_at_fork(
        before=_building.acquire,
        after_in_parent=_building.release,
        after_in_child=_building.release,
    )


def address(generated: Generated, dtype: np.dtype) -> int:
    """Where the kernel's entry point is in this process."""
    with _building:
        key = _toolchain() + dtype.name + generated.source
        if key not in _loaded:
            _loaded[key] = _load(cached(key, lambda: _build(generated, dtype)))
        return _loaded[key][0]


@functools.cache
def _toolchain() -> str:
    """Everything besides the source that shapes the machine code."""
    import llvmlite.binding

    code = [path.read_text("utf-8") for path in sorted(Path(__file__).parent.glob("*.py"))]
    parts = [target(), llvmlite.__version__, llvmlite.binding.get_process_triple(), code]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _machine() -> Any:
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    native = llvm.Target.from_triple(llvm.get_process_triple())
    return native.create_target_machine(
        cpu=target().name, features=target().features, opt=3, codemodel="jitdefault", jit=True
    )


def _build(generated: Generated, dtype: np.dtype) -> bytes:
    from llvmlite import binding as llvm

    from .compiler import to_llvm

    module, entry = to_llvm(generated, dtype)
    return entry.encode() + b"\n" + _machine().emit_object(llvm.parse_assembly(module))


def _load(content: bytes) -> tuple[int, Any]:
    from llvmlite import binding as llvm

    entry, code = content.split(b"\n", 1)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address(entry.decode()), engine
