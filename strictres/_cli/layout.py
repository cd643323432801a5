"""Which parts of a reply are printed, and which columns of a record. The fields have the names of dig's options."""

from collections.abc import Iterable
from typing import NamedTuple

from .._protocol.text import FIELDS_BEFORE_BINARY
from .._trace.report import Proof, Record, Report


class Layout(NamedTuple):
    question: bool = True
    comments: bool = True
    stats: bool = True
    answer: bool = True
    authority: bool = True
    additional: bool = True
    ttlid: bool = True
    rdclass: bool = True
    identify: bool = False
    split: int | None = None  # characters in a piece of binary data; 0 leaves it whole

    def __repr__(self) -> str:
        """It is part of the digest in a resume file, and earlier releases had no `split`."""
        fields = (f"{name}={value}" for name, value in self._asdict().items() if value is not None)
        return f"Layout({', '.join(fields)})"

    def line(self, record: Record, rdclass: str = "IN") -> str:
        ttl_and_class = f"{record.ttl} " * self.ttlid + f"{rdclass} " * self.rdclass
        return f"{record.name} {ttl_and_class}{record.type} {record.data}"

    def split_report(self, report: Report) -> Report:
        if self.split is None:
            return report
        proof = Proof(*map(self.split_records, report.proof)) if report.proof else None
        return report._replace(answers=self.split_records(report.answers), proof=proof)

    def split_records(self, records: Iterable[Record]) -> list[Record]:
        return [record._replace(data=self._split_data(record)) for record in records]

    def _split_data(self, record: Record) -> str:
        is_generic = record.data.startswith("\\# ")  # RFC 3597 section 5
        before = 2 if is_generic else FIELDS_BEFORE_BINARY.get(record.type)
        if self.split is None or before is None:
            return record.data
        fields = record.data.split(" ")
        binary = "".join(fields[before:])
        size = self.split or len(binary) + 1
        return " ".join(fields[:before] + [binary[at : at + size] for at in range(0, len(binary), size)])
