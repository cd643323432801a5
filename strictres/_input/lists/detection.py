"""Tell a table from a plain list, and say where that is in doubt.

Many lines are both: `a.test;7` has a comment or a second cell, and `7<tab>a.test` a type or a rank. A list is plain
unless it has a header, or most of its lines would be refused or would ask a question that nobody means.
"""

import re
from collections.abc import Sequence

from ..._errors import InputError
from ..._protocol.text import listing
from ..questions import parse_words, quoted, without_flags, words_of
from .cells import (
    HOSTS,
    LINKS,
    Kind,
    Line,
    Match,
    Row,
    heading_for_links,
    heading_for_names,
    heading_for_types,
    host_in,
    is_heading,
    kind_of,
)
from .table import SEPARATORS, Table, are_type_numbers, best_table

# These headings are top-level domains too.
_HEADINGS_THAT_EXIST = frozenset({"name", "host", "site", "zone", "website", "domains", "email", "link"})
_CELL_BOUNDARY = re.compile(r'(?<!\\)[,|"]')
_DECLARATION = re.compile(r'"?sep=([^\w\s"]|\t)"?[,;\t]*\s*', re.IGNORECASE)  # Excel's
_FEWEST_RANKS = 3


def find_table(lines: Sequence[Line], column: str | None) -> tuple[Table | None, str]:
    """Returns the table, or None for a plain list, and a warning if that choice is in doubt."""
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
    if _has_leading_column(spaced := Table(lines, " ", "2")):
        return spaced, "only the second word of each line is taken for a name"
    return None, _doubt_about_list(table) or _doubt_about_numbers(table if table.has_numbers else spaced)


def is_question(text: str) -> bool:
    words = words_of(text)
    if any(map(_CELL_BOUNDARY.search, words)):  # a URL or a mail address would swallow the cells beside it
        return False
    try:
        parse_words(without_flags([host_in(word) for word in words]))
    except InputError:
        return False
    return True


def may_precede_rows(text: str, column: str | None) -> bool:
    """Whether a line from a slow pipe may be a header or a title, and so should wait for the lines after it."""
    if _DECLARATION.fullmatch(text):
        return True
    cells = [cell.strip('" \n') for cell in re.split(f"[{SEPARATORS}]", text.strip())]
    if any(kind_of(cell) in (Kind.ADDRESS, *HOSTS) for cell in cells):
        return text.count('"') % 2 == 1
    if len(cells) == 1 and is_question(text):
        is_clear = heading_for_names(cells[0]) is Match.CLEARLY or heading_for_links(cells[0]) is Match.VAGUELY
        return is_clear and cells[0] not in _HEADINGS_THAT_EXIST
    has_heading = any(heading_for_names(cell) or heading_for_links(cell) for cell in cells)
    return bool(column) or (" ;" not in text and Kind.TYPE not in map(kind_of, cells) and has_heading)


def _is_table(table: Table) -> bool:
    if table.names is None:
        return _is_table_without_names(table)
    if table.header and _is_header(table, table.header, table.names):
        return True
    if any(row.spans_lines and not _has_comment(row) for row in table.rows):
        return True
    names = table.names
    named = [row for row in table.rows if kind_of(row.cell(names)) in (Kind.ADDRESS, *HOSTS)]
    misread = {row.number for row in named if _is_misread(table, row)}
    others = [*table.rows, *(row for row in table.titles if row.text.islower())]  # titles have capitals
    return len(misread) > sum(row.number not in misread and is_question(row.text) for row in others)


def _has_leading_column(table: Table) -> bool:
    """Whether each name follows an address, as in a hosts file, or a rank or a count, as from `uniq -c`."""
    leading = [row.cell(0) for row in table.rows]
    kinds = set(map(kind_of, leading))
    if not kinds <= {Kind.NUMBER, Kind.ADDRESS} or not any(kind_of(cell) in HOSTS for cell in table.cells(1)):
        return False
    is_aligned = any(row.text.startswith("   ") for row in table.rows)
    return Kind.ADDRESS in kinds or (len(leading) > 1 and (is_aligned or not are_type_numbers(leading)))


def _is_table_without_names(table: Table) -> bool:
    header, rows = table.header, table.rows
    if header and header.filled > 1:
        if any(map(is_heading, header.cells)) and not _has_comment(header):
            return not any(kind_of(word) in HOSTS for row in rows for word in words_of(row.text))
        if not rows:
            return _is_refused(header)
    if len(rows) < 2 or any(row.filled < 2 for row in rows):
        return False
    is_about_people_or_things = table.separator == ";" and table.holds_proper_nouns(0)
    return all(_is_refused(row) or (is_about_people_or_things and not _has_comment(row)) for row in rows)


def _is_header(table: Table, header: Row, names: int) -> bool:
    if header.filled == 1:
        return _heads_one_column(table, header, names)
    if not words_of(header.text):  # "#,domain", or a comment
        return table.heading_match(names) >= Match.VAGUELY and not any(is_question(row.text) for row in table.rows)
    if table.holds(names, *LINKS) and is_heading(table.heading(names)):
        return True
    if is_question(header.text) and (_has_comment(header) or "#" in header.text or table.separator == ","):
        return False
    if table.heading_match(names):
        return True
    if len(words_of(header.text)) > 1 and is_question(header.text):  # NAME TYPE
        return False
    is_regular = all(row.filled > 1 for row in table.rows)
    return is_regular and (table.has_numbers or header.filled > 2 or not is_question(header.text))


def _heads_one_column(table: Table, header: Row, names: int) -> bool:
    if any(is_question(row.text) and not heading_for_names(row.cell(0)) for row in table.titles):
        return False
    if not is_question(header.text):
        return bool(words_of(header.text)) and table.heading_match(names) > Match.NOTHING
    if table.heading(names).lower() in _HEADINGS_THAT_EXIST:
        return kind_of(table.rows[0].cell(names).partition(" ")[0]) is Kind.NAME or table.holds(names, *LINKS)
    return table.heading_match(names) >= Match.VAGUELY or table.holds(names, *LINKS)


def _has_comment(row: Row) -> bool:
    """Spreadsheets put no space before a separator."""
    return bool(re.search(r"(^|\s)[;#]", row.text))


def _is_refused(row: Row) -> bool:
    return bool(words_of(row.text)) and not is_question(row.text)


def _is_misread(table: Table, row: Row) -> bool:
    """Whether a row with a name in it would come to harm as a line of a plain list."""
    if _is_refused(row):
        return True
    first = kind_of(row.cells[0])
    if first in LINKS and table.separator == ";" and " " not in row.cells[0]:
        return row.filled > 1
    if first in LINKS and table.separator == "\t":
        return kind_of(row.cell(1)) is Kind.NUMBER  # a rank, since nobody writes a type so
    if not table.names or not words_of(row.text):
        return False
    if table.separator == ";" and first is not Kind.NUMBER:
        has_name_first = any(kind_of(word) in HOSTS for word in words_of(row.text))
        is_link = kind_of(row.cell(table.names)) in LINKS  # which may hold a '#' of its own
        comment = r"[\s\\];|^[^;]*#" if is_link else r"[\s\\];|;\s|#"
        return not has_name_first and not re.search(comment, row.text.strip())
    return first is Kind.NUMBER


def _doubt_about_table(table: Table) -> str:
    if (names := table.names) is None or table.is_chosen:
        return ""
    taken = f"the names are taken from column {table.label(names)}"
    unused = table.unused()
    has_comments = not table.header and table.separator == ";" and names and table.holds(0, Kind.WORD, Kind.ADDRESS)
    if unused and not (has_comments and unused == [0]):
        return f"{taken}, not {listing([table.label(other) for other in unused])}; choose with --column"
    if table.header:
        return _doubt_about_header(table, table.header, names)
    if has_comments and not (table.holds(names, *LINKS) and table.holds_proper_nouns(0)):
        return f"{taken}; if ';' starts a comment, put a space before it or give --column 1"
    is_like_a_list = table.separator == "\t" and table.columns.keys() == {0, 1} and not names
    if is_like_a_list and table.columns[1].keys() == {Kind.WORD}:
        return f"{taken}, and column {table.label(1)} is not taken for types; --column 1 confirms that"
    return ""


def _doubt_about_header(table: Table, header: Row, names: int) -> str:
    heading = table.heading(names)
    is_above_links = table.holds(names, *LINKS) and (header.filled > 1 or is_heading(heading))
    is_unknown = not table.heading_match(names) and not table.has_numbers and kind_of(heading) is Kind.WORD
    if not is_above_links and (is_unknown or (header.filled == 1 and heading in _HEADINGS_THAT_EXIST)):
        return (
            f"{quoted(heading)} in line {header.number} is taken for a heading; "
            f"--column {names + 1} confirms that, and a final dot makes it a name"
        )
    for column in table.columns if table.types() is None else ():
        if heading_for_types(table.heading(column)) and table.holds(column, Kind.NUMBER):
            return f"the numbers in column {table.label(column)} are not taken for types; if they are, head it qtype"
    return ""


def _doubt_about_list(table: Table) -> str:
    if table.separator == ";" and table.names is not None:
        if table.names and table.holds(table.names, *LINKS):
            ignored = [table.names]
        else:
            is_spreadsheet = not any(map(_has_comment, table.rows))
            ignored = [at for at in table.unused() if at and is_spreadsheet and table.holds(at, Kind.ADDRESS, *LINKS)]
        if ignored and 2 * len(table.cells(ignored[0])) > len(table.rows):
            return f"';' starts a comment, so column {table.label(ignored[0])} is not used; choose with --column"
    return ""


def _doubt_about_numbers(table: Table) -> str:
    numbers = table.cells(1) if table.separator.isspace() and table.holds(1, Kind.NUMBER) else []
    if len(set(numbers)) < _FEWEST_RANKS or are_type_numbers(numbers):
        return ""
    remedy = "give --column 1" if table.separator == "\t" else "remove them"
    return f"the numbers after the names are taken for record types; if they are not, {remedy}"
