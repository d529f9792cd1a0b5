"""Builds a C source file and its header, and counts the flash and the RAM that they need."""

import math
import os
import re
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path

import attrs
import numpy as np

from .._base.atomic import atomic_write
from .._base.errors import InputError
from ..engine.compute import Compute
from ..lowering import dialect
from ..recurrence.program import Program
from ..recurrence.reservoir import Weight, is_sparse

_LINE_WIDTH = 100
_INDENT = "    "
_GUARD_ENDING = "_PRELM_H"  # of the include guard, by which our own headers are recognised
_LARGEST_SHORT = 2**16 - 1
_INT_BYTES, _SHORT_BYTES = 4, 2  # as on 32-bit microcontrollers

_DOT = """\
/* The sum of weights[k] * values[k * stride]. */
static {real} {prefix}_dot(const {real} *weights, const {real} *values, int count, int stride)
{{
    {real} sum = 0;
    for (int k = 0; k < count; k++)
        sum += weights[k] * values[k * stride];
    return sum;
}}"""
_SPARSE_DOT = """\
/* One row of a sparse matrix times a vector. Its entries are those from `first` up to `stop`. */
static {real} {prefix}_sparse_dot(
    const {real} *entries, const unsigned short *columns, unsigned first, unsigned stop,
    const {real} *values)
{{
    {real} sum = 0;
    for (unsigned k = first; k < stop; k++)
        sum += entries[k] * values[columns[k]];
    return sum;
}}"""


def indent(lines: Iterable[str]) -> list[str]:
    """Return the lines, one level deeper."""
    return [_INDENT + line if line else line for line in lines]


def for_each(index: str, stop: int | str, body: list[str], start: int | str = 0) -> list[str]:
    """Return a loop that counts `index` from `start` up to `stop`."""
    return [f"for (int {index} = {start}; {index} < {stop}; {index}++) {{", *indent(body), "}"]


def string_literal(text: str) -> str:
    """Return any text as a C string of its UTF-8 bytes. It is also safe inside a comment."""
    plain = re.compile(r"[A-Za-z0-9 _.,:;!#$%&'()+<=>@\[\]^{|}~/-]")
    characters = (chr(byte) for byte in text.encode("utf-8", "backslashreplace"))
    return '"' + "".join(c if plain.match(c) else f"\\{ord(c):03o}" for c in characters) + '"'


def comment(text: str) -> str:
    """Return our own text as a comment. Pass a user's text through `string_literal` first."""
    if "\n" not in text:
        return f"/* {text} */"
    return "/*\n" + "".join(f" * {line}".rstrip() + "\n" for line in text.splitlines()) + " */"


@attrs.define
class CStruct:
    """A struct of arrays, which is declared in the header."""

    name: str
    real: str
    real_bytes: int
    members: list[str] = attrs.Factory(list)
    size: int = 0  # bytes
    is_union: bool = False  # if so, its members share their memory

    def add_reals(self, name: str, count: int, note: str) -> None:
        """Add an array of values. C has no empty arrays, so it holds at least one."""
        self._add(f"{self.real} {name}[{max(count, 1)}];", max(count, 1) * self.real_bytes, note)

    def add_int(self, name: str, note: str) -> None:
        """Add a counter or a flag. Its size counts the padding that may follow it."""
        self._add(f"int {name};", max(_INT_BYTES, self.real_bytes), note)

    def add_struct(self, name: str, struct: "CStruct", note: str) -> None:
        """Add a struct that is complete already."""
        self._add(f"{struct.name} {name};", struct.size, note)

    def source(self) -> str:
        """Return the struct's definition."""
        keyword = "union" if self.is_union else "struct"
        return "\n".join([f"typedef {keyword} {{", *indent(self.members), f"}} {self.name};"])

    def _add(self, declaration: str, size: int, note: str) -> None:
        self.members.append(f"{declaration} {comment(note)}")
        self.size = max(self.size, size) if self.is_union else self.size + size


class CFile:
    """A `.c` file and its header while they are built. The file's stem starts every name in them.

    Attributes
    ----------
    prefix : that stem.
    real : the name of the type of all values, such as `net_real`.
    state : the struct of all working memory, such as `net_state`.
    dialect : how operations and literals are written.
    """

    def __init__(self, path: str | os.PathLike[str], dtype: str) -> None:
        self._path = Path(path)
        if self._path.suffix != ".c" or not re.fullmatch(r"[A-Za-z]\w*", self._path.stem, re.ASCII):
            raise InputError(
                f"cannot export to {self._path.name!r}. The name must end in .c, and the rest must "
                "be a letter and then letters, digits or underscores, as it starts every C name."
            )
        if self._path.stem.lower() == "math":
            raise InputError("cannot export to math.c, as its header would hide C's own math.h.")
        dtype = Compute(dtype=dtype).dtype  # checks it
        self.prefix = self._path.stem
        self.real = f"{self.prefix}_real"
        self.dtype = np.dtype(dtype)
        self.dialect = dialect("c", dtype, self.real, prefix=f"{self.prefix}_")
        self.state = CStruct(f"{self.prefix}_state", self.real, self.dtype.itemsize)
        self.flash_bytes = 0
        self._programs: list[Program] = []
        self._macros: list[str] = []
        self._structs: list[CStruct] = []
        self._declarations: list[str] = []
        self._constants: list[str] = []
        self._sums: dict[str, None] = {}  # the templates that are in use, in order
        self._functions: list[str] = []

    def add_macro(self, name: str, value: int, note: str) -> str:
        """Define a size in the header, and return its name, such as `NET_CHANNELS`."""
        macro = f"{self.prefix}_{name}".upper()
        self._macros.append(f"#define {macro} {value} {comment(note)}")
        return macro

    def add_struct(self, name: str) -> CStruct:
        """Return a new, empty struct. Structs are defined in this order, and `state` last."""
        self._structs.append(CStruct(f"{self.prefix}_{name}", self.real, self.dtype.itemsize))
        return self._structs[-1]

    def add_union(self, name: str, members: Mapping[str, CStruct], note: str) -> CStruct:
        """Return a new union of complete structs, for work that is done one part after another."""
        union = self.add_struct(name)
        union.is_union = True
        for member, struct in members.items():
            union.add_struct(member, struct, note)
        return union

    def add_constant(self, name: str, values: np.ndarray) -> str:
        """Define a constant array of one or two dimensions, and return its name."""
        if np.abs(values).max(initial=0) > np.finfo(self.dtype).max:
            raise InputError(f"the model holds a number too large for {self.dtype}. Use float64.")
        literals = [self.dialect.literal(value) for value in values.ravel()]
        return self._add_array(name, self.real, self.dtype.itemsize, values.shape, literals)

    def add_strings(self, name: str, texts: list[str], note: str) -> str:
        """Define a public array of the user's texts, such as labels, and return its name."""
        array = f"{self.prefix}_{name}"
        declaration = f"const char *const {array}[{len(texts)}]"
        self._declarations.append(f"{comment(note)}\nextern {declaration};")
        items = [f"{string_literal(text)}," for text in texts]
        self._constants.append("\n".join([f"{declaration} = {{", *indent(items), "};"]))
        sizes = (len(text.encode("utf-8", "backslashreplace")) + 1 + _INT_BYTES for text in texts)
        self.flash_bytes += sum(sizes)
        return array

    def add_matrix(self, name: str, matrix: Weight, row: str, vector: str) -> str:
        """Define a matrix, and return the expression for its row `row` times the array `vector`.

        The matrix is kept by its entries that are not 0 wherever that takes less room.
        """
        from scipy.sparse import csr_array

        sparse, (rows, columns) = csr_array(matrix), matrix.shape
        if not sparse.nnz:
            return self.dialect.literal(0)
        sparse_bytes = sparse.nnz * (self.dtype.itemsize + _SHORT_BYTES) + (rows + 1) * _INT_BYTES
        if sparse_bytes >= rows * columns * self.dtype.itemsize or columns > _LARGEST_SHORT:
            dense = self.add_constant(name, sparse.toarray() if is_sparse(matrix) else matrix)
            return self.dot(f"{dense}[{row}]", vector, columns)
        entries = self.add_constant(f"{name}_entries", sparse.data)
        indices = self._add_indices(
            f"{name}_columns", "unsigned short", _SHORT_BYTES, sparse.indices
        )
        starts = self._add_indices(f"{name}_starts", "unsigned", _INT_BYTES, sparse.indptr)
        self._sums[_SPARSE_DOT] = None
        span = f"{starts}[{row}], {starts}[{row} + 1]"
        return f"{self.prefix}_sparse_dot({entries}, {indices}, {span}, {vector})"

    def dot(self, weights: str, values: str, count: int | str, stride: int = 1) -> str:
        """Return the expression for the sum of `weights[k] * values[k * stride]`."""
        self._sums[_DOT] = None
        return f"{self.prefix}_dot({weights}, {values}, {count}, {stride})"

    def define_functions_of(self, program: Program) -> None:
        """Have the file define the functions that this program calls, such as the sigmoid."""
        self._programs.append(program)

    def add_function(
        self,
        name: str,
        parameters: str,
        body: list[str],
        note: str,
        returns: str = "void",
        public: bool = False,
    ) -> str:
        """Define a function and return its name. A public one is described in the header."""
        function = f"{self.prefix}_{name}"
        signature = f"{returns} {function}({parameters})"
        if public:
            self._declarations.append(f"{comment(note)}\n{signature};")
        opening = signature if public else f"{comment(note)}\nstatic {signature}"
        self._functions.append("\n".join([opening, "{", *indent(body), "}"]))
        return function

    def write(self, description: str) -> None:
        """Write both files. `description` opens the header, and says how to call the model."""
        header_path = self._path.with_suffix(".h")
        if header_path.is_file() and _GUARD_ENDING.encode() not in header_path.read_bytes():
            raise InputError(
                f"exporting would replace {header_path}, which is not an exported model's header. "
                "Move it, or choose another name."
            )
        with atomic_write(header_path) as header, atomic_write(self._path) as source:
            header.write(self._header(description).encode("ascii"))
            source.write(self._source(header_path.name).encode("ascii"))

    def _header(self, description: str) -> str:
        guard = self.prefix.upper() + _GUARD_ENDING
        sizes = (
            f"Flash: {self.flash_bytes} bytes of constants, plus code and math functions.\n"
            f"RAM: {self.state.size} bytes in a {self.state.name}, and a few locals on the stack."
        )
        c_type = "float" if self.dtype == np.float32 else "double"
        parts = [
            comment(f"{description.strip()}\n\n{sizes}"),
            f"#ifndef {guard}\n#define {guard}",
            '#ifdef __cplusplus\nextern "C" {\n#endif',
            "\n".join(self._macros),
            f"typedef {c_type} {self.real};",
            *(struct.source() for struct in self._structs),
            f"{comment('All working memory. The caller owns it.')}\n{self.state.source()}",
            *self._declarations,
            "#ifdef __cplusplus\n}\n#endif",
            "#endif",
        ]
        return "\n\n".join(filter(None, parts)) + "\n"

    def _source(self, header_name: str) -> str:
        parts = [
            comment(f"A model that PR-ELM fitted. {header_name} says how to call it."),
            f'#include "{header_name}"\n\n#include <math.h>',
            *self._constants,
            *self.dialect.definitions(*self._programs),
            *(template.format(real=self.real, prefix=self.prefix) for template in self._sums),
            *self._functions,
        ]
        return "\n\n".join(parts) + "\n"

    def _add_indices(self, name: str, c_type: str, item_bytes: int, values: np.ndarray) -> str:
        return self._add_array(name, c_type, item_bytes, values.shape, list(map(str, values)))

    def _add_array(
        self, name: str, c_type: str, item_bytes: int, shape: tuple[int, ...], literals: list[str]
    ) -> str:
        """Define a constant array from the literals of its items, and return its name."""
        array = f"{self.prefix}_{name}"
        self.flash_bytes += item_bytes * math.prod(shape)
        if len(shape) == 1:
            rows = [", ".join(literals)]
        else:
            firsts = range(0, len(literals), shape[1])
            rows = ["{" + ", ".join(literals[first : first + shape[1]]) + "}," for first in firsts]
        width = _LINE_WIDTH - len(_INDENT)
        lines = [line for row in rows for line in textwrap.wrap(row, width, break_on_hyphens=False)]
        dimensions = "".join(f"[{size}]" for size in shape)
        opening = f"static const {c_type} {array}{dimensions} = {{"
        self._constants.append("\n".join([opening, *indent(lines), "};"]))
        return array
