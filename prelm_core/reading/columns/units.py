"""Interpreting the text that is attached to the numbers of a column.

A *suffix* after a number is a unit (5 kWh), a multiplier (5 million) or a flag (5*). A *bound*
before it marks a limit of measurement (<5).
"""

import re

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import listing, warn
from ..table import factorize_texts, matches
from ..text.cells import BOUND, SUFFIX

_ANNOTATED_CELL = rf"^(?P<bound>{BOUND})?(?P<number>.*?[\d.)])(?P<space>\s*)(?P<suffix>{SUFFIX})?$"
_UNIT_PREFIXES = {
    "n": 1e-9, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12,
    "Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "Ti": 2.0**40,
}  # fmt: skip
_MULTIPLIERS = {
    **dict.fromkeys(["k", "K"], 1e3),
    **dict.fromkeys(["万", "만"], 1e4),
    **dict.fromkeys(["m", "M", "mn", "Mil", "Mio", "Mio.", "million"], 1e6),
    **dict.fromkeys(["亿", "億", "억"], 1e8),
    **dict.fromkeys(["b", "B", "bn", "Bil", "Mrd", "Mrd.", "billion"], 1e9),
}
_ALWAYS_MULTIPLIERS = ("k", "K", "M", "B")  # if no space separates them from the number
# A flag is one letter that cannot be a mistyped digit, several of Eurostat's letters, footnote
# signs, or anything in brackets.
_FLAG = r"[^\W\dOolI]|[bcdefnprsuz]{2,3}|[*#†‡?!^]+|\(.*\)|\[.*\]"
_MAX_SUFFIXES = 50  # the commonest ones are interpreted, and any other is an error


@attrs.frozen(eq=False)
class AnnotatedNumbers:
    """The cells of a column, each split into a bound, a number and a suffix."""

    numbers: pa.Array  # (rows,), still text
    suffixes: list[str]  # the distinct ones; each starts with a space if one precedes it
    suffix_codes: np.ndarray  # (rows,) indices into `suffixes`
    bounds: pa.Array  # (rows,) such as "<", or ""

    @classmethod
    def split(cls, cells: pa.Array) -> "AnnotatedNumbers":
        """Split each cell. One of another form is kept whole, and later fails as a number."""
        groups = pc.extract_regex(cells, _ANNOTATED_CELL)
        bounds, numbers, spaces, suffixes = (group.fill_null("") for group in groups.flatten())
        empty, one_space = pa.scalar("", cells.type), pa.scalar(" ", cells.type)
        spaces = pc.if_else(pc.equal(spaces, ""), empty, one_space)
        distinct, codes = factorize_texts(pc.binary_join_element_wise(spaces, suffixes, empty))
        numbers = pc.if_else(groups.is_null(), cells, numbers)
        return cls(numbers, distinct, codes, bounds)

    def apply(self, values: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Apply the bounds and suffixes to the parsed `values` of the column `name`.

        Returns the values in one unit, and a mask of the cells whose suffix is not understood.
        """
        known = ~np.isnan(values)
        counts = np.bincount(self.suffix_codes[known], minlength=len(self.suffixes))
        commonest_first = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        values_by_suffix = {
            self.suffixes[code]: values[known & (self.suffix_codes == code)]
            for code in commonest_first[:_MAX_SUFFIXES]
        }
        factors = _find_factors(values_by_suffix, name)
        factor_by_code = np.array([factors.get(suffix, np.nan) for suffix in self.suffixes])
        scaled = self._apply_bounds(values, name) * factor_by_code[self.suffix_codes]
        return scaled, known & np.isnan(scaled)

    def _apply_bounds(self, values: np.ndarray, name: str) -> np.ndarray:
        """Halve the positive values that are upper limits, such as <1, and warn about any bound."""
        bounded = matches(self.bounds, "[<>≤≥]")
        if not bounded.any():
            return values
        warn(
            f"{name!r} has {bounded.sum():,} bound(s) for a value. One such as <1 is taken as half "
            "its limit, and one such as >9 as its limit."
        )
        upper_limit = matches(self.bounds, "[<≤]")
        return np.where(upper_limit & (values > 0), values / 2, values)


def _find_factors(values_by_suffix: dict[str, np.ndarray], name: str) -> dict[str, float]:
    """Return the factor that each suffix applies to its number, for those that are understood.

    `values_by_suffix` must list the commonest suffix first.
    """
    plain_values = values_by_suffix.get("", np.empty(0))
    factors = {"": 1.0}

    def unexplained() -> list[str]:
        return [suffix for suffix in values_by_suffix if suffix not in factors]

    for suffix in unexplained():
        if suffix in _ALWAYS_MULTIPLIERS:
            factors[suffix] = _MULTIPLIERS[suffix]

    # If every value but 0 has a suffix, the suffixes are most likely units.
    if not plain_values.any() and (units := _convert_to_first_unit(unexplained(), name)):
        return factors | units

    for suffix in unexplained():
        if _is_multiplier(suffix.strip(), values_by_suffix[suffix], plain_values):
            factors[suffix] = _MULTIPLIERS[suffix.strip()]

    flags = [suffix for suffix in unexplained() if re.fullmatch(_FLAG, suffix.strip())]
    if flags and len(plain_values):
        count = sum(len(values_by_suffix[flag]) for flag in flags)
        listed = listing(flag.strip() for flag in flags)
        warn(f"ignored the flag(s) {listed} on {count:,} value(s) of {name!r}.")
        factors |= dict.fromkeys(flags, 1.0)

    # What is left is the column's unit, if it is at least as common as having no suffix.
    rest = unexplained()
    if rest and len(values_by_suffix[rest[0]]) >= len(plain_values):
        factors |= _convert_to_first_unit(rest, name) or {rest[0]: 1.0}
    return factors


def _convert_to_first_unit(suffixes: list[str], name: str) -> dict[str, float]:
    """Return the factor that converts each unit to the first one.

    The result is empty unless the units differ only in their prefixes, as W and kW do.
    """
    units = [suffix.strip() for suffix in suffixes]
    if len(set(units)) <= 1:
        return dict.fromkeys(suffixes, 1.0)
    for prefix_length in range(len(units[0])):
        base = units[0][prefix_length:]
        prefixes = [unit.removesuffix(base) for unit in units if unit.endswith(base)]
        if len(prefixes) == len(units) and all(prefix in _UNIT_PREFIXES for prefix in prefixes):
            warn(f"{name!r} is in {listing(dict.fromkeys(units))}, and is read in {units[0]}.")
            sizes = [_UNIT_PREFIXES[prefix] for prefix in prefixes]
            return {suffix: size / sizes[0] for suffix, size in zip(suffixes, sizes)}
    return {}


def _is_multiplier(suffix: str, values: np.ndarray, plain_values: np.ndarray) -> bool:
    """Return whether a suffix multiplies its `values`, given the values that have no suffix.

    A letter such as "b" may mean billions, or be the flag for a break in the series.
    """
    if suffix not in _MULTIPLIERS:
        return False
    if not plain_values.any():
        return True
    if not values.any():
        return False
    if not re.fullmatch(_FLAG, suffix):
        return True
    # With a multiplier, the plain values end just below where the multiplied ones start.
    factor = _MULTIPLIERS[suffix]
    smallest = np.abs(values[values != 0]).min()
    largest_plain = np.abs(plain_values).max()
    return bool(smallest * np.sqrt(factor) < largest_plain < smallest * factor)
