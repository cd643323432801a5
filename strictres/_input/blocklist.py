"""Block lists: hosts files, plain lists of names, and the Adblock rules that are about whole domains.

Each line is read by its own form, so lists may be joined. What is not surely about a whole domain blocks nothing.
"""

import ipaddress
import itertools
import re
import threading
import time
from pathlib import Path

from .._errors import InputError
from .._protocol.names import labels
from .._protocol.text import counted
from .listed import ABOVE_EXCEPTION, EXCEPTION, Listed
from .questions import parse_name, quoted
from .skipped import Skipped
from .textfile import TextFile

MOST_LINES = 20_000_000  # in one list; a small gzip file can hold any number
_LONGEST_NAME = 253
_BATCH = 1000  # lines
# Each read drops the GIL for an instant, which restarts a waiting thread's timer without giving it a turn. So pause.
_PAUSE = 0.0001  # seconds, after each batch

_NAME = r"(?>(?:[a-z0-9_-]{1,63}+\.)+)[a-z][a-z0-9_-]{0,62}+"
_is_plain_name = re.compile(_NAME).fullmatch
# Nearly every line of a real list has one of these forms, and needs no more than this.
_COMMON = rf"(?>(\|\|)|(?:0\.0\.0\.0|127\.0\.0\.1|::1?)[ \t]++|\*\.|)({_NAME})(?(1)\^)(?>[ \t]++#.*+|)[ \t]*+"
_is_common = re.compile(_COMMON).fullmatch
_names_by_line = re.compile(rf"(?:{_COMMON}|.*+)\n".encode()).findall  # with no name for any other line
_domain_rule = re.compile(r"(@@)?\|\|([^\s/*^|$:?=&]+)\^\|?(?:\$(?:important|all)(?:,(?:important|all))?)?").fullmatch
_is_cosmetic = re.compile(r"[^\s#]*(?:#[@?$%]{0,3}#|\$@?\$)").match
_is_label = re.compile(rb"[a-z0-9_-]+").fullmatch

# What hosts files say of the host itself.
_BOILERPLATE = frozenset(
    {"localhost", "localhost.localdomain", "local", "broadcasthost", "0.0.0.0"}
    | {f"localhost{version}{domain}" for version in "46" for domain in ("", f".localdomain{version}")}
    | {f"ip6-{name}" for name in ("localhost", "loopback", "localnet", "mcastprefix")}
    | {f"ip6-all{name}" for name in ("nodes", "routers", "hosts")}
)


def read_block_list(path: str | Path, listed: Listed) -> list[str]:
    """Add the file's names, and return the warnings about it."""
    listed.start_list(Path(path).name)  # clients are told this, and the folder is none of their business
    with TextFile(path) as file:
        reader, lines, has_entries = _Reader(file.label), file.lines(), False
        while batch := list(itertools.islice(lines, _BATCH)):
            if batch[-1][0] > MOST_LINES:
                raise file.error(MOST_LINES + 1, f"a block list is limited to {MOST_LINES:,} lines")
            listed.add(entries := reader.entries_of(batch))
            has_entries = has_entries or bool(entries)
            if threading.current_thread() is not threading.main_thread():
                time.sleep(_PAUSE)
    if reader.warnings() and not has_entries:
        listed.spoiled.add(file.label)
    return reader.warnings() + [f"{file.label} holds no name to block"] * (not has_entries)


def is_list_entry(line: str) -> bool:
    """Whether the line is at home in a block list, and not in a hosts file."""
    common = _is_common(line.strip().lower())
    return line.lstrip().startswith(("||", "@@||")) or bool(common and len(line.partition("#")[0].split()) == 1)


class _Reader:
    def __init__(self, label: str) -> None:
        self._label, self._skipped = label, Skipped(label)
        self._is_adblock = False  # then any line is a pattern for URLs, and none is malformed
        self._other_rules = self._first_other_rule = 0

    def warnings(self) -> list[str]:
        skipped = f"{self._label}: skipped {counted(self._other_rules, 'Adblock rule')} that DNS cannot apply"
        rules = f"{skipped}, the first on line {self._first_other_rule}"
        return self._skipped.warnings() + [rules] * (self._other_rules > 0)

    def entries_of(self, lines: list[tuple[int, str]]) -> list[bytes]:
        text = "".join([line for _, line in lines]).encode("ascii", "replace").lower() + b"\n"
        entries = []
        for (number, line), (_, name) in zip(lines, _names_by_line(text), strict=False):
            if name and len(name) <= _LONGEST_NAME and not name.startswith(b"localhost"):  # which may be boilerplate
                entries.append(name)
            else:
                entries += self._uncommon(number, line.strip())
        return entries

    def _uncommon(self, number: int, line: str) -> list[bytes]:
        if not line or line[0] in "#;":
            return []
        if line[0] == "!" or line.lower().startswith("[adblock"):
            self._is_adblock = True
            return []
        try:
            if line.startswith(("|", "@@")) or _is_cosmetic(line):
                self._is_adblock = True
                return self._rule(number, line)
            # Only here does a comment start: in a rule, these marks are part of the pattern.
            words = re.split(r"#|\s;", line, maxsplit=1)[0].split()
            return self._hosts(number, words) if len(words) > 1 else self._plain(number, words[0])
        except InputError as error:
            self._skipped.add(number, error)
            return []

    def _rule(self, number: int, line: str) -> list[bytes]:
        rule = _domain_rule(re.split(r"\s[#!]", line, maxsplit=1)[0].rstrip())
        if rule is None or _address(rule[2]):
            return self._other_rule(number)
        name = _entry(rule[2])
        if not rule[1]:
            return [name]
        parts = name.split(b".")
        return [EXCEPTION + name, *(ABOVE_EXCEPTION + b".".join(parts[at:]) for at in range(1, len(parts)))]

    def _plain(self, number: int, word: str) -> list[bytes]:
        try:
            if word.lower() in _BOILERPLATE:
                return []
            return [_entry(word[2:]) if word.startswith("*.") else _domain(word)]
        except InputError:
            if self._is_adblock:
                return self._other_rule(number)
            raise

    def _hosts(self, number: int, words: list[str]) -> list[bytes]:
        address = _address("0.0.0.0" if words[0] == "0" else words[0])
        if address is None:
            raise InputError(f"expected NAME, ADDRESS NAME or ||NAME^, not {quoted(' '.join(words))}")
        names = [word for word in words[1:] if word.lower() not in _BOILERPLATE]
        if names and not (address.is_unspecified or address.is_loopback):
            raise InputError(f"it gives {quoted(names[0])} a real address; for that, use --hosts-file")
        entries = []
        for name in names:
            try:
                entries.append(_domain(name.removeprefix("*.")))
            except InputError as error:
                self._skipped.add(number, error)
        return entries

    def _other_rule(self, number: int) -> list[bytes]:
        self._other_rules += 1
        self._first_other_rule = self._first_other_rule or number
        return []


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text) if ":" in text or text[-1].isdigit() else None
    except ValueError:
        return None


def _domain(text: str) -> bytes:
    """A stray word, such as a column's heading, must not block a top-level domain."""
    if b"." not in (entry := _entry(text)):
        raise InputError(f"{quoted(text)} has one label; to block a top-level domain, write *.{entry.decode()}")
    return entry


def _entry(text: str) -> bytes:
    if text.isascii() and len(text) <= _LONGEST_NAME and _is_plain_name(text.lower()):
        return text.lower().encode()
    if len(text) > 4 * _LONGEST_NAME:
        raise InputError(f"{quoted(text)} is not a domain name: it is longer than 255 bytes")
    parts = labels(parse_name(text))
    if not parts or not all(map(_is_label, parts)) or parts[-1].isdigit():
        raise InputError(f"{quoted(text)} is not a host name")
    return b".".join(parts)
