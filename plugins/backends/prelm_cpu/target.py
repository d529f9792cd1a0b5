"""The processor that kernels are built for. Numba's NUMBA_CPU_NAME and _FEATURES override it."""

import functools
import os
import platform

import attrs

# The loops in `window_loops` and `series_loops` are unrolled by hand for these two sizes.
PANEL = 5  # neurons whose sums the window kernel's matrix product keeps in registers at once
GROUP = 8  # series whose sums the series kernel's matrix product keeps in registers at once

# The bytes in a vector register. NEON's are as wide as SSE's.
_SSE_BYTES, _AVX_BYTES, _AVX512_BYTES = 16, 32, 64


@attrs.frozen
class Processor:
    """A processor as LLVM names it, such as "haswell", with features such as "+avx2,+fma"."""

    name: str
    features: str

    @property
    def register_bytes(self) -> int:
        """The width of a vector register, in bytes."""
        if not _is_x86():
            return _SSE_BYTES
        if not self.features:  # any named processor is assumed to have AVX
            return _SSE_BYTES if self.name == "generic" else _AVX_BYTES
        if "+avx512f" in self.features:
            return _AVX512_BYTES
        return _AVX_BYTES if "+avx" in self.features else _SSE_BYTES

    @property
    def registers(self) -> int:
        """The number of vector registers."""
        return 16 if _is_x86() and self.register_bytes < _AVX512_BYTES else 32


def _is_x86() -> bool:
    """Return whether this machine is a 64-bit x86."""
    return platform.machine().lower() in ("x86_64", "amd64")


@functools.cache
def target() -> Processor:
    """Return the processor to compile for: this machine's, unless the environment names another."""
    from llvmlite import binding as llvm

    # A named processor brings its own features, so `haswell` means AVX2 on any host.
    if name := os.environ.get("NUMBA_CPU_NAME"):
        return Processor(name, os.environ.get("NUMBA_CPU_FEATURES", ""))
    features = os.environ.get("NUMBA_CPU_FEATURES", llvm.get_host_cpu_features().flatten())
    return Processor(llvm.get_host_cpu_name(), features)
