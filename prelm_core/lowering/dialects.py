"""How each pointwise operation is written in Python, in C and in OpenCL C."""

import keyword
import math
from collections.abc import Mapping

import attrs
import numpy as np
from numpy.typing import DTypeLike

from .._base.errors import check_choice
from ..recurrence.program import ARITY, EXTRA_ARITY, Program

OPERATORS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}

# Each function in C: the name of one in math.h, or an expression in its arguments x and y. There,
# `{f}` stands for the suffix of math.h's functions on floats. NaN must pass through every one.
_FUNCTIONS = {
    "tanh": "tanh",
    "sin": "sin",
    "exp": "exp",
    "log": "log",
    "sqrt": "sqrt",
    "abs": "fabs",
    "sigmoid": "1 / (1 + exp{f}(-x))",
    "relu": "x < 0 ? 0 : x",
    "softplus": "(x < 0 ? 0 : x) + log1p{f}(exp{f}(-fabs{f}(x)))",
    "maximum": "x > y || isnan(x) ? x : y",
    "minimum": "x < y || isnan(x) ? x : y",
    "above": "x > 0 ? 1 : (isnan(x) ? x : 0)",
}

_C_KEYWORDS = """
    auto break case char const continue default do double else enum extern float for goto if inline
    int long register restrict return short signed sizeof static struct switch typedef union
    unsigned void volatile while asm typeof linux unix i386 errno math_errhandling bool true false
    alignas alignof and and_eq bitand bitor catch class compl concept constexpr decltype delete
    explicit export friend mutable namespace new noexcept not not_eq nullptr operator or or_eq
    private protected public requires template this throw try typeid typename using virtual xor
    xor_eq
"""
_OPENCL_KEYWORDS = """
    kernel global local constant generic uniform pipe half quad complex imaginary uchar ushort uint
    ulong size_t read_only write_only read_write vec_step barrier min max
"""
_OPENCL_VECTOR_TYPES = [
    f"{scalar}{lanes}"
    for scalar in "bool char uchar short ushort int uint long ulong half float double".split()  # noqa: SIM905
    for lanes in (2, 3, 4, 8, 16)
]


@attrs.frozen(eq=False)
class Dialect:
    """A target language. Get one from `dialect`, and use `attrs.evolve` to adapt it to another.

    Attributes
    ----------
    functions : mapping of str to str
        For each pointwise kind of operation, the name of the function that computes it.
    keywords : frozenset of str
        The words that no variable may be called.
    real : str
        The name of the type of values. It is empty in an untyped language.
    suffix : str
        What ends a literal of that type, such as "f".
    bodies : mapping of str to str
        For each function that the language lacks, its result as an expression in x and y.
    qualifier : str
        What precedes the definition of such a function, such as "static".
    """

    functions: Mapping[str, str]
    keywords: frozenset[str]
    real: str = ""
    suffix: str = ""
    bodies: Mapping[str, str] = attrs.field(factory=dict)
    qualifier: str = "static"

    def literal(self, value: float) -> str:
        """Return the shortest literal that gives `value`, as the type of values rounds it."""
        with np.errstate(over="ignore"):
            rounded = np.float32(value) if self.suffix == "f" else np.float64(value)
        if math.isfinite(rounded):
            return f"{rounded!s}{self.suffix}"
        return "NAN" if math.isnan(rounded) else "-INFINITY" if rounded < 0 else "INFINITY"

    def assign(self, variable: str, expression: str) -> str:
        """Return the statement that gives a new variable its value."""
        if not self.real:
            return f"{variable} = {expression}"
        return f"const {self.real} {variable} = {expression};"

    def definitions(self, *programs: Program) -> list[str]:
        """Return the source of each function that these programs call and the language lacks."""
        definitions = []
        for kind, body in self.bodies.items():
            if any(program.uses(kind) for program in programs):
                arguments = "xy"[: (ARITY | EXTRA_ARITY)[kind]]
                parameters = ", ".join(f"{self.real} {argument}" for argument in arguments)
                signature = f"{self.qualifier} {self.real} {self.functions[kind]}({parameters})"
                definitions.append(f"{signature}\n{{\n    return {body};\n}}")
        return definitions


PYTHON = Dialect({kind: kind for kind in _FUNCTIONS}, frozenset(keyword.kwlist))


def dialect(
    language: str, dtype: DTypeLike = "float32", real: str = "real", prefix: str = ""
) -> Dialect:
    """Return the dialect of a language.

    Parameters
    ----------
    language : {"python", "c", "opencl"}
        Python is untyped, and calls a function named as each kind, which the backend supplies.
    dtype : "float32" or "float64"
        The precision of literals and of functions.
    real : str
        The name of the type of values, which the backend defines.
    prefix : str
        The start of the name of each function that `Dialect.definitions` defines.
    """
    check_choice("language", language, ["python", "c", "opencl"])
    if language == "python":
        return PYTHON
    suffix = "f" if np.dtype(dtype) == np.float32 else ""
    function_suffix = suffix if language == "c" else ""  # OpenCL's functions are overloaded
    functions, bodies = {}, {}
    for kind, form in _FUNCTIONS.items():
        if form.isidentifier():
            functions[kind] = form + function_suffix
        else:
            functions[kind], bodies[kind] = prefix + kind, form.format(f=function_suffix)
    keywords = [real, *_C_KEYWORDS.split()]
    if language == "opencl":
        keywords += [*_OPENCL_KEYWORDS.split(), *_OPENCL_VECTOR_TYPES]
    return Dialect(functions, frozenset(keywords), real, suffix, bodies)
