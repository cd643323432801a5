"""Stream the records of a zone file (RFC 1035 section 5), as BIND reads it.

Registry zones have hundreds of millions of lines, nearly all plain. Those are split on white space, and only the
unusual ones (quotes, escapes, parentheses) go through dnspython's tokenizer. Rdata is left as words, for the
caller to parse as far as it needs.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import dns.exception
import dns.name
import dns.rdata
import dns.rdataclass
import dns.rdatatype
import dns.tokenizer
import dns.ttl

from .._errors import InputError
from .._protocol.codes import SOA
from .questions import UNREADABLE, name_fault, quoted
from .records import parse_rdata
from .textfile import LONGEST_LINE, TextFile, require_unicode

DEEPEST_INCLUDE = 8
MOST_INCLUDES = 1000
MOST_BAD_LINES = 10
MOST_GENERATED = 1 << 20  # records, over all $GENERATE lines

# The owner (absolute, lower-case text), the type and the words of the rdata.
Record = tuple[str, int, list[str]]

_is_unusual = re.compile(r'[;()"\\$]').search
_is_plain_name = re.compile(r"[-_*/a-z0-9]{1,63}(?:\.[-_*/a-z0-9]{1,63})*\.?").fullmatch
_is_like_a_ttl = re.compile(r"[0-9]+(?:[smhdw][0-9]+)*[smhdw]?", re.IGNORECASE).fullmatch
_QUOTED_OR_COMMENT = re.compile(r'\\.|"(?:\\.|[^"\\])*"?|;.*')
# Atomic groups, since Debian 12's Python 3.11.2 mismatches possessive ones.
_ENDS_INSIDE_QUOTES = re.compile(r'(?>(?:\\.|[^"\\;]|"(?>(?:\\.|[^"\\])*)")*)"(?>(?:\\.|[^"\\])*)\\\n')
_MOST_CONTINUATIONS = 255  # the length of the longest string
# Types that BIND knows by name and dnspython does not.
OLD_TYPES = {"EID": 31, "NIMLOC": 32, "ATMA": 34, "SINK": 40, "RKEY": 57, "TALINK": 58, "DOA": 259, "KEYDATA": 65533}
_NOT_A_TYPE = 0  # a TTL or the class
_LARGEST_TTL = 2**31 - 1  # RFC 2181 section 8

_SPAN = re.compile(r"([0-9]{1,10})-([0-9]{1,10})(?:/([1-9][0-9]{0,9}))?")
_PLACEHOLDER = re.compile(r"\\.|\$\$|\$(?:\{([-+]?[0-9]{1,10})(?:,([0-9]{1,2})(?:,([doxXnN]))?)?\}|(?!\{))")
_LONGEST_TEMPLATE = 1024

_is_failure = re.compile(
    r"; Transfer failed|;; (communications error|connection timed out|no servers could be reached|ERROR: )"
).match
_HIDE_THE_FOOTER = {"+nostats", "+nostat", "+noall"}


class BadLines(InputError):
    """Each problem is one message."""

    def __init__(self, problems: list[str]) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class _NoOrigin(InputError):
    """Every later line would fail in the same way."""


class ZoneReader:
    """Iterate for the records. `place`, `error` and `absolute` refer to the record that was yielded last.

    With `goes_on`, bad lines are skipped and kept in `problems`, which the caller must look at in the end. Only then
    is a slip that BIND refuses, such as a second TTL, a bad line: root hints and trust anchors must open despite one.
    """

    def __init__(self, file: TextFile, origin: str | None = None, *, goes_on: bool = False) -> None:
        self.origin, self.label = origin, file.label
        self._file = file
        self._line = 0
        self._goes_on = goes_on
        self.problems: list[str] = []
        self.large_ttls: dict[str, str] = {}  # each as it is written, with the first place that has it
        self.transfer, self.last_line = TransferCheck(), ""
        self._includes = self._generated = 0
        self._types: dict[str, int] = {}

    def __iter__(self) -> Iterator[Record]:
        return self._read(self._file, depth=0)

    @property
    def place(self) -> str:
        is_included = self._file.label != self.label
        return f"line {self._line} of {self._file.label}" if is_included else f"line {self._line}"

    def error(self, problem: object) -> InputError:
        return self._file.error(self._line, problem)

    def skip(self, error: InputError) -> None:
        """Note a bad line. Raises where the reading should end."""
        if not self._goes_on or isinstance(error, BadLines):
            raise error
        if str(error) not in self.problems:
            self.problems.append(str(error))
        if isinstance(error, _NoOrigin):
            raise BadLines(self.problems)
        if len(self.problems) >= MOST_BAD_LINES:
            raise BadLines([*self.problems, f"stopped after {MOST_BAD_LINES} bad lines; there may be more"])

    def absolute(self, word: str) -> str:
        """A name as absolute, lower-case text, with one spelling for each name."""
        name = word.lower()
        if _is_plain_name(name):
            if name[-1] != ".":
                name = f"{name}.{self._origin_for(word)}" if self.origin != "." else name + "."
            if len(name) < 255:
                return name
        if self._goes_on and word.startswith('"'):
            raise self.error(f"{quoted(word)} is not a domain name: it is in quotes")
        try:
            parsed = dns.name.from_text(require_unicode(word).encode(), None)
            if not parsed.is_absolute():
                parsed = parsed.concatenate(dns.name.from_text(self._origin_for(word)))
        except UNREADABLE as error:
            raise self._located(error, f"{quoted(word)} is not a domain name: {name_fault(error)}") from None
        # With no escaped dot left, every dot in a name ends a label.
        return re.sub(r"\\(.)", lambda m: "\\046" if m[1] == "." else m[0], parsed.canonicalize().to_text())

    def rdata(self, rdtype: int, words: list[str]) -> bytes:
        try:
            return parse_rdata(rdtype, " ".join(words), self.origin or ".")
        except InputError as error:
            raise self.error(error) from None

    def _origin_for(self, word: str) -> str:
        if self.origin is None:
            raise _NoOrigin(self.error(f"{quoted(word)} is a relative name, and no origin is known; give --origin"))
        return self.origin

    def _located(self, error: Exception, problem: str) -> Exception:
        already_located = isinstance(error, InputError) and str(error).startswith(self._file.label)
        return error if already_located else self.error(problem)

    def _read(self, file: TextFile, depth: int, owner: str = "") -> Iterator[Record]:
        lines, types, written_owner = file.lines(), self._types, ""
        line = ""
        for self._line, line in lines:
            try:
                if _is_unusual(line):
                    words = self._tokenize(line, lines)
                    if words and words[0][0] == "$":
                        yield from self._directive(words, depth, owner)
                        written_owner = ""
                        continue
                else:
                    words = line.split()
                if not words:
                    continue
                at = 0
                if not line[0].isspace():
                    at = 1
                    if words[0] != written_owner:
                        written_owner, owner = words[0], self.absolute(words[0])
                elif words[0][-1] == "." or words[0] == "@":  # never a TTL, class or type, so the indent is a stray one
                    at, written_owner, owner = 1, "", self.absolute(words[0])
                elif not owner:
                    raise self.error("the first record has no owner; an owner must start its line")
                start = at
                try:
                    while not (rdtype := types[words[at]]):
                        at += 1
                except (KeyError, IndexError):
                    at, rdtype = self._find_type(words, at)
                # A TTL starts with a digit, which sorts before the letters of a class.
                repeats = at > start + 1 and (at > start + 2 or (words[start] < "A") == (words[start + 1] < "A"))
                if repeats and self._goes_on:
                    raise self.error(f"{quoted(' '.join(words[start:at]))} is more than one TTL and one class")
            except InputError as error:
                self.skip(error)
                owner = owner or "."  # the lines that continue a bad one are not at fault
                continue
            if rdtype == SOA and self.origin is None:
                self.origin = owner
            yield owner, rdtype, words[at + 1 :]
        self.last_line = line

    def _find_type(self, words: list[str], start: int) -> tuple[int, int]:
        for at in range(start, len(words)):
            word = words[at]
            try:
                rdtype = self._classify(word)
            except (dns.exception.DNSException, ValueError):
                raise self.error(f"{quoted(word)} is not a TTL, the class IN or a record type") from None
            if len(self._types) < 4096:
                self._types[word] = rdtype
            if rdtype:
                return at, rdtype
        raise self.error("the record has no type")

    def _classify(self, word: str) -> int:
        if word.upper() in ("IN", "CLASS1"):
            return _NOT_A_TYPE
        if word[0].isdigit():
            if dns.ttl.from_text(word) > _LARGEST_TTL and len(self.large_ttls) < MOST_BAD_LINES:
                self.large_ttls.setdefault(word, self.place)
            return _NOT_A_TYPE
        if not (rdtype := OLD_TYPES.get(word.upper()) or int(dns.rdatatype.from_text(word))):
            raise ValueError(word)
        return rdtype

    def _is_ttl(self, word: str) -> bool:
        try:
            return word[0].isdigit() and self._classify(word) == _NOT_A_TYPE
        except (dns.exception.DNSException, ValueError):
            return False

    def _tokenize(self, line: str, lines: Iterator[tuple[int, str]]) -> list[str]:
        """The words of one entry, which parentheses may spread over several lines."""
        if line[0] == ";":
            self.transfer.note_comment(line)
        line = self._continued(line, lines)
        parts, size, depth = [line], len(line), _parentheses(line)
        while depth > 0:
            more = next(lines, None)
            if more is None or size > LONGEST_LINE:
                raise self.error("a parenthesis opened here is not closed")
            parts.append(self._continued(more[1], lines))
            size += len(parts[-1])
            depth += _parentheses(parts[-1])
        entry = "".join(parts)
        if depth == 0 and '"' not in entry and "\\" not in entry:
            return re.sub(r";.*|[()]", " ", entry).split()
        tokenizer, words = dns.tokenizer.Tokenizer(entry), list[str]()
        try:
            while not (token := tokenizer.get()).is_eol_or_eof():
                if not token.is_quoted_string():
                    words.append(token.value)
                elif words and words[-1].endswith("=") and f'{words[-1]}"' in entry:
                    words[-1] += f'"{token.value}"'  # as in alpn="h2", which is one word (RFC 9460 section 2.1)
                else:
                    words.append(f'"{token.value}"')
        except dns.exception.DNSException as error:
            raise self.error(error) from None
        return words

    def _continued(self, line: str, lines: Iterator[tuple[int, str]]) -> str:
        """A backslash at the end of a line carries a quoted string on to the next."""
        for _ in range(_MOST_CONTINUATIONS):
            if not (line.endswith("\\\n") and _ENDS_INSIDE_QUOTES.fullmatch(line)) or len(line) > LONGEST_LINE:
                break
            line = line[:-1] + "010" + next(lines, (0, ""))[1]
        return line

    def _directive(self, words: list[str], depth: int, owner: str) -> Iterator[Record]:
        match [words[0].upper(), *words[1:]]:
            case ["$ORIGIN", origin]:
                self.origin = self.absolute(origin if self.origin or origin.endswith(".") else origin + ".")
            case ["$TTL", ttl] if self._is_ttl(ttl) or (not self._goes_on and _is_like_a_ttl(ttl)):
                pass
            case ["$DATE", _]:  # BIND writes it in dumps
                pass
            case ["$INCLUDE", path, *origin_words] if len(origin_words) <= 1:
                yield from self._include(path.strip('"'), origin_words, depth, owner)
            case ["$GENERATE", span, *template] if len(template) >= 3:
                yield from self._generate(span, template)
            case _:
                raise self.error(f"{quoted(' '.join(words))} is not a valid $ORIGIN, $TTL, $INCLUDE or $GENERATE")

    def _include(self, path: str, origin_words: list[str], depth: int, owner: str) -> Iterator[Record]:
        self._includes += 1
        if depth >= DEEPEST_INCLUDE or self._includes > MOST_INCLUDES:
            raise self.error(f"$INCLUDE is limited to {DEEPEST_INCLUDE} levels and {MOST_INCLUDES} files")
        outer_file, outer_origin = self._file, self.origin
        origin = self.absolute(origin_words[0]) if origin_words else outer_origin
        try:
            beside = Path(outer_file.label).parent / path
            included = TextFile(beside if beside.exists() else Path(path).absolute())
        except (InputError, OSError) as error:
            raise self.error(error) from None
        with included:
            if included.size is None:
                raise self.error(f"{quoted(path)} is not a regular file")
            self._file, self.origin = included, origin
            try:
                yield from self._read(included, depth + 1, owner)
            finally:
                self._file, self.origin = outer_file, outer_origin or self.origin

    def _generate(self, span: str, template: list[str]) -> Iterator[Record]:
        at, rdtype = self._find_type(template, 1)
        try:
            count, rows = _expand_generate(span, template[0], " ".join(template[at + 1 :]).strip('"'))
        except InputError as error:
            raise self.error(error) from None
        self._generated += count
        if self._generated > MOST_GENERATED:
            raise self.error(f"$GENERATE is limited to {MOST_GENERATED:,} records in all")
        for owner, rdata in rows:
            yield self.absolute(owner), rdtype, rdata.split()


def _parentheses(line: str) -> int:
    if "(" not in line and ")" not in line:
        return 0
    bare = _QUOTED_OR_COMMENT.sub("", line)
    return bare.count("(") - bare.count(")")


def _expand_generate(span: str, owner: str, rdata: str) -> tuple[int, Iterator[tuple[str, str]]]:
    """BIND's $GENERATE, with bounds, which dnspython's lacks. Returns the count, and each owner and rdata."""
    bounds = _SPAN.fullmatch(span)
    if not bounds or int(bounds[1]) > int(bounds[2]):
        raise InputError(f"{quoted(span)} is not a $GENERATE range such as 1-100 or 0-30/2")
    for template in (owner, rdata):
        if len(template) > _LONGEST_TEMPLATE or "$" in _PLACEHOLDER.sub("", template):
            raise InputError(f"{quoted(template)} is not a valid $GENERATE template")
    numbers = range(int(bounds[1]), int(bounds[2]) + 1, int(bounds[3] or 1))
    return len(numbers), ((_fill(owner, number), _fill(rdata, number)) for number in numbers)


def _fill(template: str, number: int) -> str:
    def replace(match: re.Match[str]) -> str:
        if match[0] == "$$" or match[0][0] == "\\":
            return "\\" + match[0][1]
        value, width, base = number + int(match[1] or 0), int(match[2] or 0), match[3] or "d"
        if base in "nN":  # nibbles in reverse order, where the width counts the dots too
            digits = format(value, f"0{(width + 1) // 2}{'x' if base == 'n' else 'X'}")
            return ".".join(reversed(digits)).ljust(width, ".")
        return format(value, f"0{width}{base}")

    return _PLACEHOLDER.sub(replace, template)


class TransferCheck:
    """Tells from their comments whether a zone transfer that dig or kdig saved is whole."""

    def __init__(self) -> None:
        self._is_under_way = self._has_failed = False
        self._has_no_end_mark = False  # neither the closing SOA record nor the footer was asked for
        self._end = 0  # the number of the latest SOA record, or of the signature just after it

    def note_comment(self, line: str) -> None:
        if line.startswith(("; <<>> DiG", ";; AXFR for ")):
            words = set(line.lower().split())
            self._is_under_way = not words.isdisjoint(("axfr", "-taxfr"))
            self._has_no_end_mark = "+onesoa" in words and "+stats" not in words and bool(words & _HIDE_THE_FOOTER)
        elif line.startswith((";; XFR size", ";; Received ")):
            self._is_under_way = False
        elif _is_failure(line):
            self._has_failed = True

    def note_soa(self, number: int) -> None:
        self._has_failed = False  # dig has tried again
        self._end = number if number > 1 else -1

    def note_tsig(self, number: int) -> None:
        if self._end == number - 1:
            self._end = number

    def is_cut_short(self, records: int, last_line: str) -> bool:
        """A whole transfer ends with its SOA record again (RFC 5936 section 2.2)."""
        if self._has_failed or not self._is_under_way:
            return self._has_failed
        return not last_line.endswith("\n") if self._has_no_end_mark else self._end != records
