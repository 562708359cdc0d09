"""Words in a table that are not what they seem: those for a gap, and two spellings of one level."""

import re
import unicodedata
from collections.abc import Iterable

MOST_LEVELS = 2 / 3  # of the observed values; more levels would explain any map

# In any letter case. The first set could also be levels of a category, so only numbers use it.
MISSING_NUMBER = frozenset(["-", "--", "–", "—", "*", "none", "nil", "nd", "n.d."])
MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "\\n", ".", "?", "unknown"]
)
# The sequence archives' vocabulary. A reason may follow, as in "missing: control sample".
_INSDC = re.compile(
    r"(missing|not[ _](applicable|collected|provided)|restricted[ _]access)(\s*:.*)?", re.I
)
# Spaces, and what pasting leaves behind: HTML, Markdown and a terminal's colours.
_UNSEEN = re.compile(r"[\s\u200b\ufeff`]|\*\*|</?[a-z]+ ?/?>|&nbsp;|\x1b\[[\d;]*m")


def is_insdc(word: str) -> bool:
    return bool(_INSDC.fullmatch(word))


def means_missing(word: str, *, numeric: bool) -> bool:
    folded = word.lower()
    return folded in MISSING or (numeric and folded in MISSING_NUMBER) or is_insdc(word)


def missing_levels(words: Iterable[str]) -> set[str]:
    """Those of a category's words that mark a gap. A dash does, unless there is a plus too."""
    words = set(words)
    signs = "+" not in words
    return {
        word
        for word in words
        if means_missing(word.strip(), numeric=signs and not any(map(str.isalpha, word)))
    }


def respellings(levels: Iterable[str]) -> list[tuple[str, str]]:
    """Each level that an earlier one equals but for spaces, markup, letter case or a full stop."""
    first: dict[str, str] = {}
    pairs = ((level, first.setdefault(_plain(level), level)) for level in levels)
    return [(level, earlier) for level, earlier in pairs if level != earlier]


def may_be_category(n_levels: int, n_values: int) -> bool:
    return n_levels <= max(3, MOST_LEVELS * n_values)


def _plain(level: str) -> str:
    folded = unicodedata.normalize("NFKC", level).casefold()
    return _UNSEEN.sub("", folded).rstrip(".")
