"""A report for a terminal."""

from collections.abc import Callable, Sequence

from ..._protocol.text import listing
from ..._trace.findings import wrap, write_findings
from ..._trace.narrator import Tone
from ..reports import CheckReport, WhyReport, ZoneView
from .tables import Table, parent_table, server_table, state_tone, tone_of, wanted_ds_title

# Gets one line, as pieces of text that each have a tone.
WriteCells = Callable[[Sequence[tuple[str, str]]], None]

_GAP = 2
_LABEL = len("Cause: ")


class Text:
    def __init__(self, write_cells: WriteCells, width: int) -> None:
        self._write_cells, self._width = write_cells, width

    def check(self, report: CheckReport) -> None:
        self._paragraph(report.zone + (f" (delegated from {report.parent})" if report.parent else ""), "strong")
        for view in report.zones[-1:]:
            self._table(parent_table(view))
            self._table(server_table(view))
            if view.ds or view.keys:
                self._paragraph(f"DNSSEC is {view.dnssec}: {chain_text(view)}", "plain", gap=True)
            self._wanted_ds(view)
        self._line()
        write_findings(report.findings, self._write, self._width)
        is_clean = report.checked and not report.findings
        self._paragraph(
            "No findings." if is_clean else report.verdict.state, state_tone(report), gap=bool(report.findings)
        )
        self._line()

    def why(self, report: WhyReport) -> None:
        verdict = report.verdict
        self._paragraph(verdict.state, state_tone(report))
        for label, sentence in (("Cause:", verdict.cause), ("Fix:", verdict.remedy)):
            for number, row in enumerate(wrap(sentence, self._width - _LABEL, 0) if sentence else ()):
                self._write_cells([(f"{'' if number else label:{_LABEL}}", "strong"), (row, "plain")])
        for view in report.zones:
            self._wanted_ds(view)
        if report.result.answers:
            self._line()
            for record in report.result.answers:
                self._paragraph(record.line, "plain")
        self._path(report.zones)
        for view in report.zones:
            if any(row.is_faulty for row in view.parent_rows):
                self._table(parent_table(view))
            self._table(server_table(view))
        if report.findings:
            self._line()
            write_findings(report.findings, self._write, self._width, told=verdict.told)
        self._line()

    def _wanted_ds(self, view: ZoneView) -> None:
        if view.wanted_ds:
            self._paragraph(wanted_ds_title(view), "strong", gap=True)
        for record in view.wanted_ds:
            head, _, digest = record.rpartition(" ")
            for row in [record] if len(record) <= self._width else [f"{head} (", f"  {digest} )"]:  # as in a zone file
                self._write("", row, "plain")

    def _path(self, zones: Sequence[ZoneView]) -> None:
        if not zones:
            return
        self._paragraph("Zones on the way", "strong", gap=True)
        width = min(max(len(view.zone) for view in zones), self._width // 2)
        for view in zones:
            state = "" if view.dnssec == "off" else view.dnssec
            notes = [
                chain_text(view) * (view.role != "above" or view.dnssec == "bogus"),
                "holds a server's name" * (view.role == "servers"),
            ]
            head, note = f"  {view.zone:{width}}  ", "; ".join(filter(None, notes))
            fits = len(head) + len(state) + len(note) + _GAP <= self._width
            self._write_cells([(head, "plain"), (state, tone_of(state)), (f"  {note}" * fits, "faint")])
            self._indented("" if fits else note, "faint")

    def _table(self, table: Table) -> None:
        """Each name has a line of its own, and an address gets one where the cells leave it no room."""
        if not table.rows:
            return
        self._paragraph(table.title, "strong", gap=True)
        columns = zip(table.headings, *(row.cells for row in table.rows), strict=True)
        widths = [max(map(len, column)) + _GAP for column in columns]
        first = max(2, min(max(len(row.address) for row in table.rows) + 2 * _GAP, self._width + _GAP - sum(widths)))
        self._cells(" " * first, table.headings, ["faint"] * len(widths), widths)
        last_name = ""
        replies = {row.reply for row in table.rows}
        common = replies.pop() if len(replies) == 1 and len(table.rows) > 2 else None
        for row in table.rows:
            if row.name != last_name:
                self._paragraph(last_name := row.name, "plain")
            label = f"  {row.address} "
            if len(label) > first:
                self._write("", label, "plain")
            self._cells(f"{label * (len(label) <= first):{first}}", row.cells, row.tones, widths)
            if row.reply and not common:
                self._indented(f"answer: {row.reply}", "error" if row.tone == "error" else "faint")
        if common:
            self._paragraph(f"Each answers: {common}", "faint")

    def _cells(self, label: str, cells: Sequence[str], tones: Sequence[str], widths: Sequence[int]) -> None:
        padded = [cell.ljust(width) for cell, width in zip(cells[:-1], widths, strict=False)]
        self._write_cells([(label, "plain"), *zip([*padded, cells[-1]], tones, strict=True)])

    def _indented(self, text: str, tone: Tone) -> None:
        for row in wrap(text, self._width - 4, 2) if text else ():
            self._write("    ", row, tone)

    def _paragraph(self, text: str, tone: Tone, *, gap: bool = False) -> None:
        if gap:
            self._line()
        for row in wrap(text, self._width, 0):
            self._write("", row, tone)

    def _line(self) -> None:
        self._write("", "", "plain")

    def _write(self, branches: str, text: str, tone: Tone) -> None:
        self._write_cells([(branches, "faint"), (text, tone)])


def chain_text(view: ZoneView) -> str:
    if not (view.ds or view.keys):
        return ""
    ds = [str(ds.tag) + ("" if ds.matches_a_key or not view.keys else " (matches no key)") for ds in view.ds]
    keys = [f"{key.role} {key.tag}" for key in view.keys]
    vouching = f"{'DS' if view.parent else 'trust anchor'} {listing(ds)}" if ds else "no DS"
    return f"{vouching}; {listing(keys, 4) or 'no keys seen'}"
