"""Which of the words on a command line or in a list are names, and which are types."""

import contextlib
import re
from collections.abc import Sequence

import dns.exception
import dns.name
import dns.rdatatype

from .._errors import InputError
from .._protocol.names import Name
from .questions import parse_question, parse_type, quoted, reject_lookalikes

_OTHER_CLASSES = ("CH", "CHAOS", "HS", "HESIOD")
_LIKE_A_TYPE = 0.8  # as difflib measures it: "aaa" and "cnam" are, "com" and "net" are not


def parse_words(words: Sequence[str]) -> tuple[Name, int]:
    """NAME [TYPE], or TYPE NAME as dig allows. The class IN may stand between or after."""
    for word in words:
        if word.startswith(("@", "+")):
            reject_lookalikes(word)
    if len(words) > 1:
        words = [words[0], *(word for word in words[1:] if word.upper() != "IN")]
    if len(words) == 1:
        return parse_question(words[0])
    if len(words) != 2:
        raise InputError(f"expected NAME [TYPE], not {quoted(' '.join(words))}")
    first, second = words
    type_first = not _is_type(second) and (_is_type(first) or ("." in second and "." not in first))
    return parse_question(second, first) if type_first else parse_question(first, second)


def parse_questions(words: Sequence[str], types: Sequence[str] = ()) -> list[tuple[Name, int]]:
    """Each name with each type, from words in any order. `types` are known to be types.

    Whatever `parse_words` accepts means what it does there, so `mx ns` asks for the servers of Mexico's domain.
    """
    if not types:
        with contextlib.suppress(InputError):
            return [parse_words(words)]
    has_plain_name = any(map(_is_plainly_a_name, words))
    words = [word for at, word in enumerate(words) if word.upper() != "IN" or not (at or has_plain_name)]
    if has_plain_name:
        names = [word for word in words if _is_plainly_a_name(word)]
    elif types or len(words) == 1:
        names = words
    else:
        names = [word for word in words if not _resembles_a_type(word)] or words[:1]
    rdtypes = [*map(parse_type, types), *(_type_among_names(word) for word in words if word not in names)]
    return [parse_question(name, rdtype) for name in names for rdtype in dict.fromkeys(rdtypes) or [None]]


def _is_plainly_a_name(word: str) -> bool:
    """Beside such a name, a word with no dot is taken for a type, so that a mistyped one is not looked up."""
    return word.lower() == "localhost" or not re.fullmatch(r"[A-Za-z0-9_-]+", word)


def _resembles_a_type(word: str) -> bool:
    import difflib

    if _is_type(word) or word.isupper() or re.fullmatch(r"(?i)(type)?\d+", word):
        return True
    known = [member.name for member in dns.rdatatype.RdataType]
    return len(word) > 2 and bool(difflib.get_close_matches(word.upper(), known, 1, _LIKE_A_TYPE))


def _type_among_names(word: str) -> int:
    if word.upper() in _OTHER_CLASSES:
        raise InputError(f"only the class IN is supported, not {quoted(word)}; for a name, write {quoted(word + '.')}")
    try:
        return parse_type(word)
    except InputError:
        if _resembles_a_type(word):
            raise
        raise InputError(f"{quoted(word)} is not a record type; for a name, write {quoted(word + '.')}") from None


def _is_type(word: str) -> bool:
    try:
        parse_type(word)
    except InputError:
        return False
    return True


def words_of(line: str) -> list[str]:
    """The words of a line in a list, up to a comment that starts with '#' or ';'."""
    return re.split(r"(?<!\\)[#;]", line, maxsplit=1)[0].split()
