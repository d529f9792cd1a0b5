"""Machine code for a generated kernel: building it, caching it, loading it and calling it.

A kernel in the disk cache loads through llvmlite alone, without Numba's start-up time.
"""

import ctypes
import functools
import hashlib
import os
import threading
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from prelm_core.lowering import cached

from .source import KernelSource, Passed, Scratch, Vectors
from .target import target

if TYPE_CHECKING:
    from llvmlite.binding import ExecutionEngine, TargetMachine

# For each loaded kernel, its address and the LLVM engine that keeps its code alive.
_loaded: dict[str, tuple[int, "ExecutionEngine"]] = {}
_building = threading.Lock()
if hasattr(os, "register_at_fork"):
    # A child forked in the middle of a build would inherit LLVM's locks held.
    os.register_at_fork(
        before=_building.acquire,
        after_in_parent=_building.release,
        after_in_child=_building.release,
    )


class NativeFunction:
    """A kernel's machine code, with all its arguments bound except the `Passed` ones."""

    def __init__(self, source: KernelSource, dtype: np.dtype) -> None:
        self.lanes, self._dtype = source.lanes, dtype
        self._vector_bytes = source.lanes * dtype.itemsize
        self._fixed: dict[str, int | np.ndarray] = {}  # this also keeps the arrays alive
        self._scratch_offsets: dict[str, int] = {}  # bytes into a call's scratch memory
        self._scratch_vectors = 0
        for name, argument in source.arguments.items():
            if isinstance(argument, Scratch):
                self._scratch_offsets[name] = self._scratch_vectors * self._vector_bytes
                self._scratch_vectors += argument.vectors
            elif isinstance(argument, Vectors):
                aligned = self.allocate_vectors(argument.values.size // self.lanes)
                aligned[:] = argument.values.ravel()
                self._fixed[name] = aligned
            elif not isinstance(argument, Passed):
                self._fixed[name] = argument
        # Every argument is one 64-bit word. Those that a call leaves out stay 0.
        self._words = {name: _as_word(self._fixed.get(name, 0)) for name in source.arguments}
        # Numba's calling convention adds two first arguments: places for a result and an error.
        prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * (2 + len(self._words)))
        self._function = prototype(_find_entry_point(source, dtype))

    def __call__(self, **passed: int | np.ndarray) -> None:
        """Run the kernel. Arrays must be contiguous, and of the kind that it was generated for."""
        scratch = self.allocate_vectors(self._scratch_vectors)
        base = _as_word(scratch)
        buffers = {name: base + offset for name, offset in self._scratch_offsets.items()}
        words = self._words | buffers
        words |= {name: _as_word(argument) for name, argument in passed.items()}
        unused = (ctypes.c_void_p * 1)()  # the kernel neither returns nor raises
        unused_address = ctypes.addressof(unused)
        self._function(unused_address, unused_address, *words.values())

    def allocate_vectors(self, count: int) -> np.ndarray:
        """Return an uninitialized array (count × lanes,), aligned as the kernel's loads assume."""
        memory = np.empty((count + 1) * self._vector_bytes, np.uint8)
        skip = -memory.ctypes.data % self._vector_bytes
        return memory[skip : skip + count * self._vector_bytes].view(self._dtype)


def _as_word(argument: int | np.ndarray) -> int:
    """Return the integer that stands for an argument: itself, or an array's address."""
    return argument.ctypes.data if isinstance(argument, np.ndarray) else argument


def _find_entry_point(source: KernelSource, dtype: np.dtype) -> int:
    """Return the address of a kernel in this process, after building or loading it if needed."""
    with _building:
        key = _hash_toolchain() + dtype.name + source.text
        if key not in _loaded:
            content = cached(key, lambda: _build_object(source, dtype))
            _loaded[key] = _load_object(content)
        return _loaded[key][0]


@functools.cache
def _hash_toolchain() -> str:
    """Return a digest of all that affects a kernel's machine code, other than its source."""
    import llvmlite.binding

    code = [path.read_text("utf-8") for path in sorted(Path(__file__).parent.glob("*.py"))]
    parts = [target(), llvmlite.__version__, llvmlite.binding.get_process_triple(), code]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _create_target_machine() -> "TargetMachine":
    """Return LLVM's code generator for the processor that `target()` describes."""
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    native = llvm.Target.from_triple(llvm.get_process_triple())
    return native.create_target_machine(
        cpu=target().name, features=target().features, opt=3, codemodel="jitdefault", jit=True
    )


def _build_object(source: KernelSource, dtype: np.dtype) -> bytes:
    """Compile a kernel, and return its entry point's name, a newline, and its object file."""
    from llvmlite import binding as llvm

    from .compiler import compile_to_llvm

    module, entry = compile_to_llvm(source, dtype)
    code = _create_target_machine().emit_object(llvm.parse_assembly(module))
    return entry.encode() + b"\n" + code


def _load_object(content: bytes) -> tuple[int, "ExecutionEngine"]:
    """Load a result of `_build_object`. Returns the entry point's address, and its engine."""
    from llvmlite import binding as llvm

    entry, code = content.split(b"\n", 1)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _create_target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address(entry.decode()), engine
