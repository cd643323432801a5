"""Find the separator, the header and the columns of names and types in the first lines of a CSV file."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from ..._errors import InputError
from ..._protocol.text import listing
from ..questions import quoted
from .cells import Kind, Says, folded, kind_of, says_names, says_types
from .rows import Line, Row, read_rows

SEPARATORS = "\t;,"  # where they do equally well, the one that is rarest in prose wins

_MOST_TITLE_ROWS = 20
_COMMON_TYPE_NUMBERS = frozenset(map(str, (1, 2, 5, 6, 12, 15, 16, 28, 33, 35, 43, 48, 52, 64, 65, 257)))


def best_table(lines: Sequence[Line], separators: str, column: str | None) -> "Table":
    return max((Table(lines, separator, column) for separator in separators), key=lambda table: table.merit)


def are_type_numbers(cells: Sequence[str]) -> bool:
    """As opposed to ranks or classes, which start at 1 and 2 as types do."""
    return set(cells) <= _COMMON_TYPE_NUMBERS and not set(cells) <= {"1", "2"}


def _is_dotted(cell: str) -> bool:
    """Whether it is meant for a name, however mistyped. "No." is not."""
    return " " not in cell and "." in (cell[:-1] if cell[:1].isupper() else cell)


class Table:
    """The lines as one separator divides them. Columns count from 0 here, and from 1 for the user."""

    def __init__(self, lines: Sequence[Line], separator: str, wanted: str | None) -> None:
        self.separator, self._wanted = separator, wanted
        self._all = list(read_rows(lines, separator))
        self._kinds = {cell: kind_of(cell) for row in self._all for cell in row.cells if cell}
        self.header = self._find_header()
        self.first_line = self.header.number + 1 if self.header else self._after_titles()
        self.rows = [row for row in self._all if row.number >= self.first_line]
        self.titles = [row for row in self._all if row.number < self.first_line and row is not self.header]
        self.columns = self._count(self.rows)
        self._candidates = self._rank_columns()
        self.names = self._wanted_column(wanted) if wanted else next(iter(self._candidates), None)

    @property
    def merit(self) -> tuple[bool, int, int, int]:
        if self.names is None:
            return False, 0, 0, sum(row.filled > 1 for row in self._all)
        width = len((self.header or self.rows[0]).cells)
        regular = sum(len(row.cells) == width > 1 for row in self.rows)
        return True, self.columns[self.names][Kind.NAME], self.says(self.names), regular

    @property
    def is_chosen(self) -> bool:
        return bool(self._wanted)

    @property
    def has_one_column(self) -> bool:
        return self.header.filled == 1 if self.header else len(self.columns) == 1

    @property
    def has_numbers(self) -> bool:
        return any(self.holds(column, Kind.NUMBER) for column in self.columns)

    def heading(self, column: int) -> str:
        return self.header.cell(column) if self.header else ""

    def says(self, column: int) -> Says:
        return says_names(self.heading(column))

    def cells(self, column: int) -> list[str]:
        return [cell for row in self.rows if (cell := row.cell(column))]

    def holds(self, column: int, *kinds: Kind) -> bool:
        """Whether at least half of its filled cells do."""
        counts = self.columns.get(column, Counter())
        return 2 * sum(counts[kind] for kind in kinds) >= counts.total() > 0

    def label(self, column: int) -> str:
        example = self.heading(column) or next(iter(self.cells(column)), "")
        return f"{column + 1} ({quoted(example)})"

    def require_names(self) -> int:
        if self.names is not None:
            return self.names
        if not self._wanted:
            raise InputError("no column of this table holds domain names; choose one with --column NAME or NUMBER")
        first = self.header or next(iter(self.rows), None)
        found = listing([f"{at} ({quoted(cell)})" for at, cell in enumerate(first.cells if first else [], 1) if cell])
        raise InputError(f"--column: there is no column {quoted(self._wanted)}; there are {found or 'none'}")

    def rivals(self) -> list[int]:
        """The other columns that may as well be meant."""
        if self.names is None:
            return []
        is_sure = self.says(self.names) >= Says.VAGUELY and self.holds(self.names, Kind.NAME)
        return [other for other in self._candidates[1:] if not is_sure or self.says(other) == self.says(self.names)]

    def types(self) -> int | None:
        others = sorted(self.columns.keys() - {self.names}, key=lambda at: (-says_types(self.heading(at)), at))
        return next(filter(self._holds_types, others), None)

    def _holds_types(self, column: int) -> bool:
        says, counts = says_types(self.heading(column)), self.columns[column]
        if says is Says.CLEARLY:
            return self.holds(column, Kind.TYPE, Kind.NUMBER)
        if says is Says.VAGUELY:
            return self.holds(column, Kind.TYPE) or are_type_numbers(self.cells(column))
        if 4 * counts[Kind.TYPE] < 3 * counts.total():
            return False
        # Under another heading, A may be a grade and MX a country.
        distinct = set(self.cells(column))
        return not self.header or (len(distinct) > 1 and any(len(cell) > 2 for cell in distinct))

    def _count(self, rows: Sequence[Row]) -> dict[int, Counter[Kind]]:
        columns: dict[int, Counter[Kind]] = defaultdict(Counter)
        for row in rows:
            for column, cell in enumerate(row.cells):
                if cell:
                    columns[column][self._kinds[cell]] += 1
        return columns

    def _find_header(self) -> Row | None:
        """The widest row of words above the names. Those above it are titles."""
        columns = self._count(self._all)
        most = max((counts[Kind.NAME] for counts in columns.values()), default=0)
        leading = []
        for row in self._all[:_MOST_TITLE_ROWS]:
            if any(
                self._is(cell, Kind.NAME) and 2 * columns[at][Kind.NAME] > most for at, cell in enumerate(row.cells)
            ):
                break
            leading.append(row)
        if known := [row for row in leading if self._has_known_heading(row)]:
            widest = max(reversed(known) if most else known, key=lambda row: row.filled)
            if widest.filled > 1 or all(row.filled == 1 for row in leading):
                return widest
        above_data = most or self._wanted or any(counts[Kind.ADDRESS] for counts in columns.values())
        wordy = [row for row in leading if above_data and self._is_all_words(row)]
        return max(wordy, key=lambda row: row.filled, default=None)

    def _has_known_heading(self, row: Row) -> bool:
        if self._wanted and not self._wanted.isdecimal() and folded(self._wanted) in map(folded, row.cells):
            return True
        if row.filled == 2 and any(self._is(cell, Kind.TYPE) for cell in row.cells):  # NAME TYPE
            return False
        return any(map(says_names, row.cells))

    def _is_all_words(self, row: Row) -> bool:
        if row.filled == 1 and any(other.filled > 1 for other in self._all):  # a title
            return False
        is_data = any(self._is(cell, Kind.NUMBER, Kind.ADDRESS, Kind.TYPE) or _is_dotted(cell) for cell in row.cells)
        return bool(row.cells) and not is_data

    def _after_titles(self) -> int:
        for row in self._all[:_MOST_TITLE_ROWS]:
            if row.filled > 1:
                return row.number
            if row.problem or self._is(row.cells[-1], Kind.NAME, Kind.ADDRESS):
                break
        return 0

    def _is(self, cell: str, *kinds: Kind) -> bool:
        return self._kinds.get(cell) in kinds

    def _rank_columns(self) -> list[int]:
        def holds_names(column: int) -> bool:
            if self.says(column) is Says.CLEARLY:  # top-level domains, or a few names among bad cells
                return bool(self.columns[column][Kind.NAME]) or self.holds(column, Kind.WORD)
            return self.holds(column, Kind.NAME)

        found = (
            list(filter(holds_names, self.columns))
            or [column for column, counts in self.columns.items() if counts[Kind.NAME]]
            or [column for column in self.columns if self.holds(column, Kind.ADDRESS)]
            or [column for column in self.columns if self.says(column) >= Says.VAGUELY]
        )
        return sorted(found, key=lambda column: (-self.says(column), -self.columns[column][Kind.NAME], column))

    def _wanted_column(self, wanted: str) -> int | None:
        headings = [folded(cell) for cell in self.header.cells] if self.header else []
        if wanted.isdecimal():
            column = int(wanted[:9]) - 1
            return column if column in self.columns or 0 <= column < len(headings) else None
        return headings.index(folded(wanted)) if folded(wanted) in headings else None
