"""Tell a table from a plain list, and say where that is in doubt.

Many lines are both: `a.test;7` has a comment or a second cell, and `7<tab>a.test` a type or a rank. A list is plain
unless it has a header, or most of its lines would be refused or would ask a question that nobody means.
"""

import re
from collections.abc import Sequence

from ..._errors import InputError
from ..._protocol.text import listing
from ..questions import quoted
from ..words import parse_words, words_of
from .cells import Kind, Says, kind_of, says_names, says_types
from .rows import Line, Row
from .table import SEPARATORS, Table, are_type_numbers, best_table

_HEADINGS_THAT_EXIST = frozenset({"name", "host", "site", "zone", "website", "domains"})  # as top-level domains
_DECLARATION = re.compile(r'"?sep=([^\w\s"]|\t)"?[,;\t]*\s*', re.IGNORECASE)  # Excel's
_FEWEST_RANKS = 3


def find_table(lines: Sequence[Line], column: str | None) -> tuple[Table | None, str]:
    """The table, or None for a plain list; and any doubt about it."""
    lines = [line for line in lines if line[1].strip()]
    if declared := lines and _DECLARATION.fullmatch(lines[0][1]):
        table = best_table(lines[1:], declared[1], column)
        table.first_line = max(table.first_line, lines[0][0] + 1)
        return table, _doubt_about_table(table)
    if not column and any(words_of(text) for _, text in lines):  # then a line that starts with ';' is a comment
        lines = [(number, text) for number, text in lines if not text.startswith(";") or text.count(";") > 1]
    table = best_table(lines, SEPARATORS, column)
    if column or _is_table(table):
        return table, _doubt_about_table(table)
    return None, _doubt_about_list(table)


def is_question(text: str) -> bool:
    try:
        parse_words(words_of(text))
    except InputError:
        return False
    return True


def may_precede_rows(text: str, column: str | None) -> bool:
    """Whether a line that came alone is best kept until more come, since it is owed no answer."""
    if _DECLARATION.fullmatch(text):
        return True
    cells = [cell.strip('" \n') for cell in re.split(f"[{SEPARATORS}]", text.strip())]
    if any(kind_of(cell) in (Kind.NAME, Kind.ADDRESS) for cell in cells):
        return text.count('"') % 2 == 1
    if len(cells) == 1 and is_question(text):
        return says_names(cells[0]) is Says.CLEARLY and cells[0] not in _HEADINGS_THAT_EXIST
    return bool(column) or (" ;" not in text and Kind.TYPE not in map(kind_of, cells) and any(map(says_names, cells)))


def _is_table(table: Table) -> bool:
    if table.names is None:
        if table.header and not table.rows:
            return table.header.filled > 1 and _is_refused(table.header)
        return len(table.rows) > 1 and all(row.filled > 1 and _is_refused(row) for row in table.rows)
    if table.header and _is_header(table, table.header, table.names):
        return True
    if any(row.spans_lines and not _has_comment(row) for row in table.rows):
        return True
    names = table.names
    named = [row for row in table.rows if kind_of(row.cell(names)) in (Kind.NAME, Kind.ADDRESS)]
    misread = {row.number for row in named if _is_misread(table, row)}
    others = [*table.rows, *(row for row in table.titles if row.text.islower())]  # titles have capitals
    return len(misread) > sum(row.number not in misread and is_question(row.text) for row in others)


def _is_header(table: Table, header: Row, names: int) -> bool:
    if header.filled == 1:
        return _heads_one_column(table, header, names)
    if not words_of(header.text):  # "#,domain", or a comment
        return table.says(names) >= Says.VAGUELY and not any(is_question(row.text) for row in table.rows)
    if is_question(header.text) and (_has_comment(header) or "#" in header.text or table.separator == ","):
        return False
    if table.says(names):
        return True
    if len(words_of(header.text)) > 1 and is_question(header.text):  # NAME TYPE
        return False
    is_regular = all(row.filled > 1 for row in table.rows)
    return is_regular and (table.has_numbers or header.filled > 2 or not is_question(header.text))


def _heads_one_column(table: Table, header: Row, names: int) -> bool:
    if any(is_question(row.text) and not says_names(row.cell(0)) for row in table.titles):
        return False
    if not is_question(header.text):
        return bool(words_of(header.text)) and table.says(names) > Says.NOTHING
    if table.heading(names).lower() in _HEADINGS_THAT_EXIST:
        return kind_of(table.rows[0].cell(names).partition(" ")[0]) is Kind.NAME
    return table.says(names) >= Says.VAGUELY


def _has_comment(row: Row) -> bool:
    """Spreadsheets put no space before a separator."""
    return bool(re.search(r"(^|\s)[;#]", row.text))


def _is_refused(row: Row) -> bool:
    return bool(words_of(row.text)) and not is_question(row.text)


def _is_misread(table: Table, row: Row) -> bool:
    """Whether a row with a name in it would come to harm as a line of a plain list."""
    if _is_refused(row):
        return True
    if not table.names or not words_of(row.text):
        return False
    first = kind_of(row.cells[0])
    if table.separator == ";" and first is not Kind.NUMBER:
        has_name_first = Kind.NAME in map(kind_of, words_of(row.text))
        return not has_name_first and not re.search(r"[\s\\];|;\s|#", row.text.strip())
    return first is Kind.NUMBER


def _doubt_about_table(table: Table) -> str:
    if (names := table.names) is None or table.is_chosen:
        return ""
    taken = f"the names are taken from column {table.label(names)}"
    if rivals := table.rivals():
        return f"{taken}, not {listing([table.label(other) for other in rivals])}; choose with --column"
    if table.header:
        return _doubt_about_header(table, table.header, names)
    if table.separator == ";" and names and table.holds(0, Kind.WORD, Kind.ADDRESS):
        return f"{taken}; if ';' starts a comment, put a space before it or give --column 1"
    is_like_a_list = table.separator == "\t" and table.columns.keys() == {0, 1} and not names
    if is_like_a_list and table.columns[1].keys() == {Kind.WORD}:
        return f"{taken}, and column {table.label(1)} is not taken for types; --column 1 confirms that"
    return ""


def _doubt_about_header(table: Table, header: Row, names: int) -> str:
    heading = table.heading(names)
    is_unknown = not table.says(names) and not table.has_numbers and kind_of(heading) is Kind.WORD
    if is_unknown or (header.filled == 1 and heading in _HEADINGS_THAT_EXIST):
        return (
            f"{quoted(heading)} in line {header.number} is taken for a heading; "
            f"--column {names + 1} confirms that, and a final dot makes it a name"
        )
    for column in table.columns if table.types() is None else ():
        if says_types(table.heading(column)) and table.holds(column, Kind.NUMBER):
            return f"the numbers in column {table.label(column)} are not taken for types; if they are, head it qtype"
    return ""


def _doubt_about_list(table: Table) -> str:
    numbers = table.cells(1) if table.separator == "\t" and table.holds(1, Kind.NUMBER) else []
    if len(set(numbers)) >= _FEWEST_RANKS and not are_type_numbers(numbers):
        return "the numbers after the names are taken for record types; if they are not, give --column 1"
    return ""
