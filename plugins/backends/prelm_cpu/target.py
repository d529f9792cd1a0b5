"""The processor that kernels are built for. Numba's NUMBA_CPU_NAME and _FEATURES override it."""

import functools
import os
import platform

import attrs

PANEL = 5  # neurons that a dense product keeps in registers at once
GROUP = 8  # series that a product of the series kernel keeps in registers at once


@attrs.frozen
class Target:
    name: str
    features: str

    @property
    def register_bytes(self) -> int:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return 16
        if self.features:
            return 64 if "+avx512f" in self.features else 32 if "+avx" in self.features else 16
        return 16 if self.name == "generic" else 32

    @property
    def registers(self) -> int:
        x86 = platform.machine().lower() in ("x86_64", "amd64")
        return 16 if x86 and self.register_bytes < 64 else 32


@functools.cache
def target() -> Target:
    from llvmlite import binding as llvm

    # A named processor brings its own features, so `haswell` means AVX2 on any host.
    if name := os.environ.get("NUMBA_CPU_NAME"):
        return Target(name, os.environ.get("NUMBA_CPU_FEATURES", ""))
    features = os.environ.get("NUMBA_CPU_FEATURES", llvm.get_host_cpu_features().flatten())
    return Target(llvm.get_host_cpu_name(), features)
