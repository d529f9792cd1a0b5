"""What stands beside the numbers in a column: a unit, a multiplier, a flag or a bound."""

import re

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import listing, warn
from .cells import BOUND, MARK

_PARTS = rf"^(?P<bound>{BOUND})?(?P<number>.*?[\d.)])(?P<gap>\s*)(?P<mark>{MARK})?$"
_PREFIXES = {"n": 1e-9, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_PREFIXES |= {"Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "Ti": 2.0**40, "": 1.0}
_MULTIPLIERS = {
    **dict.fromkeys(["k", "K"], 1e3),
    **dict.fromkeys(["万", "만"], 1e4),
    **dict.fromkeys(["m", "M", "mn", "Mil", "Mio", "Mio.", "million"], 1e6),
    **dict.fromkeys(["亿", "億", "억"], 1e8),
    **dict.fromkeys(["b", "B", "bn", "Bil", "Mrd", "Mrd.", "billion"], 1e9),
}
_ALWAYS_MULTIPLY = ("k", "K", "M", "B")  # where they touch the number
# A letter, but none that is a mistyped digit; Eurostat's letters; signs; anything in brackets.
_FLAG = r"[^\W\dOolI]|[bcdefnprsuz]{2,3}|[*#†‡?!^]+|\(.*\)|\[.*\]"


@attrs.frozen(eq=False)
class Marked:
    numbers: pa.Array  # still text
    marks: list[str]  # the distinct ones, with a space before those that stand apart
    codes: np.ndarray  # of each cell's mark
    bounds: pa.Array

    @classmethod
    def of(cls, cells: pa.Array) -> "Marked":
        """A cell of another shape stays whole, to be refused as a number."""
        parts, empty = pc.extract_regex(cells, _PARTS), pa.scalar("", cells.type)
        bounds, numbers, gaps, marks = (each.fill_null("") for each in parts.flatten())
        gaps = pc.if_else(pc.equal(gaps, ""), empty, pa.scalar(" ", cells.type))
        coded = pc.binary_join_element_wise(gaps, marks, empty).dictionary_encode()
        numbers = pc.if_else(parts.is_null(), cells, numbers)
        return cls(numbers, coded.dictionary.to_pylist(), coded.indices.to_numpy(), bounds)

    def applied(self, values: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The values in one unit, and which cells have a mark that cannot be so understood."""
        known = ~np.isnan(values)
        counts = np.bincount(self.codes[known], minlength=len(self.marks))
        groups = {
            self.marks[code]: values[known & (self.codes == code)]
            for code in np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), 50)]
        }
        factors = _factors(groups, name)
        by_code = np.array([factors.get(mark, np.nan) for mark in self.marks])
        scaled = self._within_bounds(values, name) * by_code[self.codes]
        return scaled, known & np.isnan(scaled)

    def _within_bounds(self, values: np.ndarray, name: str) -> np.ndarray:
        bounded = pc.match_substring_regex(self.bounds, "[<>≤≥]").to_numpy(zero_copy_only=False)
        if not bounded.any():
            return values
        warn(
            f"{name!r} has {bounded.sum():,} bound(s) for a value. One such as <1 is taken as half "
            "its limit, and one such as >9 as its limit."
        )
        below = pc.match_substring_regex(self.bounds, "[<≤]").to_numpy(zero_copy_only=False)
        return np.where(below & (values > 0), values / 2, values)


def _factors(groups: dict[str, np.ndarray], name: str) -> dict[str, float]:
    """For each mark that is understood. `groups` has the values of each, the commonest first."""
    bare = groups.get("", np.empty(0))
    marks = [mark for mark in groups if mark]
    factors = {"": 1.0} | {mark: _MULTIPLIERS[mark] for mark in marks if mark in _ALWAYS_MULTIPLY}
    marks = [mark for mark in marks if mark not in factors]
    if not bare.any() and (units := _in_one_unit(marks, name)):
        return factors | units
    multipliers = [mark for mark in marks if _multiplies(mark.strip(), groups[mark], bare)]
    flags = [
        mark
        for mark in marks
        if mark not in multipliers and len(bare) and re.fullmatch(_FLAG, mark.strip())
    ]
    if flags:
        count = sum(len(groups[mark]) for mark in flags)
        named = listing(map(str.strip, flags))
        warn(f"ignored the flag(s) {named} on {count:,} value(s) of {name!r}.")
    factors |= {mark: _MULTIPLIERS[mark.strip()] for mark in multipliers} | dict.fromkeys(
        flags, 1.0
    )
    # What is left must be the unit, which most cells have.
    rest = [mark for mark in marks if mark not in factors]
    if rest and len(groups[rest[0]]) >= len(bare):
        factors |= _in_one_unit(rest, name) or {rest[0]: 1.0}
    return factors


def _in_one_unit(marks: list[str], name: str) -> dict[str, float]:
    """The factors that bring all to the first, if they differ only as W and kW do."""
    units = list(map(str.strip, marks))
    if len(set(units)) <= 1:
        return dict.fromkeys(marks, 1.0)
    for base in (units[0][size:] for size in range(len(units[0]))):
        sizes = [_PREFIXES.get(each.removesuffix(base), 0) * each.endswith(base) for each in units]
        if all(sizes):
            warn(f"{name!r} is in {listing(dict.fromkeys(units))}, and is read in {units[0]}.")
            return {mark: size / sizes[0] for mark, size in zip(marks, sizes)}
    return {}


def _multiplies(mark: str, values: np.ndarray, bare: np.ndarray) -> bool:
    """A "b" may mean billions or a break in the series. The size of the bare values tells."""
    if mark not in _MULTIPLIERS or not (bare.any() and values.any()):
        return mark in _MULTIPLIERS and not bare.any()
    if not re.fullmatch(_FLAG, mark):
        return True
    # Bare values would stop just below the multiplier, and the others start at about 1.
    factor, least = _MULTIPLIERS[mark], np.abs(values[values != 0]).min()
    return bool(least * np.sqrt(factor) < np.abs(bare).max() < least * factor)
