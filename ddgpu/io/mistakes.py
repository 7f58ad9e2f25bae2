"""Names that are legal, but more likely a slip of the hand than a variable.

LP and MPS files make a variable of every new name, so `2 (a + b)` is a sum of `(a` and `b)`, and
`a,b <= 1` bounds a variable `a,b`. A name that is both used (in the objective or a row) and
declared (by a bound or a type) is never suspected. Any other is judged by the names around it.
"""

from __future__ import annotations

import difflib
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..model import InputError
from ..model.arrays import Array
from .files import Source
from .tokens import quoted

_MARKS = r"(){}|,;/!\u00d7\u00b7\u22c5\u00f7\u00b2\u00b3\u2014\u2260"
_MARKED = re.compile(rf"[{_MARKS}]|\.\.")
_SEPARATORS = re.compile(rf"[{_MARKS}]+|\.\.+")
_INDEXED = re.compile(rf"[^{_MARKS}]+(\(.*\)|\{{.*\}})[^{_MARKS}]*")
_FUNCTION = re.compile(r"(abs|min|max|sum|sqrt|log|exp)(\(.*\))", re.IGNORECASE)
_DIGITS = re.compile(r"\d+")
_CLOSING = re.compile(r"\)[/\d.]*$")
_COEFFICIENT = re.compile(r"^[\d.]+")
_NOT_A_NAME = re.compile(r"\W+|[#%].*|//.*|.*[,;]")
_PROSE = {"all", "and", "are", "is", "variable", "variables", "vars"}
_TYPES = {"free", "real", "continuous", "bool", "boolean", "booleans", "sec", "sin"}
_SECTIONS = ("binary", "binaries", "general", "generals", "integer", "integers", "bounds")
_BRACKET = "{} would be a new variable, as LP takes a bracket for a letter: multiply it out"
_COMPOUND = "{} would be a new variable: write plain sums, and one bound to a line"
_HOW_TO_KEEP = "; if it is a name, use it in the objective and give it a bound"
_HAND_TYPED = 200  # variables; past this, names are not compared pair by pair
_ALIKE = 0.75  # difflib's ratio for one slip in four letters


@dataclass(frozen=True)
class Variables:
    """Each variable's name and first line, whether it is used, and how it is declared.

    `declared` has a bit for each kind of declaration.
    """

    source: Source
    names: Sequence[str]
    lines: Array
    used: Array
    declared: Array

    def error(self, j: int, cause: str) -> InputError:
        return self.source.error(int(self.lines[j]), cause.replace("{}", quoted(self.names[j]), 1))


def check_lp(variables: Variables) -> None:
    for j, cause in _faults(variables):
        raise variables.error(j, cause + _HOW_TO_KEEP)
    check_unused(variables)


def _faults(variables: Variables) -> Iterator[tuple[int, str]]:
    names, used = variables.names, variables.used.tolist()
    suspects = np.flatnonzero(~variables.used | (variables.declared == 0)).tolist()
    marked = [j for j in suspects if not used[j] or _MARKED.search(names[j])]
    marked = [j for j in marked if not _INDEXED.fullmatch(names[j]) or _FUNCTION.match(names[j])]
    known = set(names) if marked else set()
    opened = None
    for j in marked:
        name = names[j]
        if not used[j] and _is_header(name.lower()):
            yield j, "{} is in no row or objective, and looks like a misspelled or unknown section"
        if re.match(r"[,/]\d", name):
            yield j, "unexpected {}: write a number with a decimal point, and not as a fraction"
        if name.count("(") > name.count(")") and opened is None:
            opened = j
        elif opened is not None and name.count("(") < name.count(")") and _CLOSING.search(name):
            yield opened, _BRACKET
        if _MARKED.search(name):
            function = _FUNCTION.fullmatch(name)
            parts = _SEPARATORS.split(function[2] if function else name)
            found = [bare in known for part in parts if (bare := _COEFFICIENT.sub("", part))]
            if all(found) or (any(found) and not used[j]):
                yield j, _BRACKET if name[0] == "(" else _COMPOUND
        if not used[j] and _NOT_A_NAME.fullmatch(name):
            yield j, "{} would be a new variable: part names by blanks, and start a comment with \\"


def _is_header(word: str) -> bool:
    if word in _PROSE or word in _TYPES:
        return True
    return word.isalpha() and bool(difflib.get_close_matches(word[:20], _SECTIONS, 1, _ALIKE))


def check_unused(variables: Variables) -> None:
    """A name that is only declared may be a misspelling of one that lacks its declaration."""
    if variables.used.all():
        return
    names, declared = variables.names, variables.declared.tolist()
    used = {names[k].casefold(): k for k in np.flatnonzero(variables.used).tolist()}
    for j in np.flatnonzero(~variables.used).tolist():
        name = names[j].casefold()
        if name in used and declared[j] & ~declared[used[name]]:
            raise _misspelled(variables, j, used[name])
        if len(names) <= _HAND_TYPED:
            lacking = (other for other, k in used.items() if declared[j] & ~declared[k])
            others = [other for other in lacking if _DIGITS.findall(other) == _DIGITS.findall(name)]
            for other in difflib.get_close_matches(name[:100], others, 1, _ALIKE):
                warnings.warn(str(_misspelled(variables, j, used[other])), stacklevel=2)


def _misspelled(variables: Variables, j: int, meant: int) -> InputError:
    cause = f"{{}} is in no row or objective: is it {quoted(variables.names[meant])}?"
    return variables.error(j, cause)
