"""Whether a zone transfer that dig or kdig saved is whole. Their comments are all that tells it from a zone file."""

import re

_is_failure = re.compile(
    r"; Transfer failed|;; (communications error|connection timed out|no servers could be reached|ERROR: )"
).match
_HIDE_THE_FOOTER = {"+nostats", "+nostat", "+noall"}


class Transfer:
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
