"""All the records of a reply, as text."""

from collections.abc import Container

from .._protocol.scanner import Message
from .._protocol.text import question_text, record_lines


def section_lines(message: Message, leave_out: Container[str] = ()) -> dict[str, list[str]]:
    """By the title of each section that has any. `leave_out` holds the name and the type of RRsets."""
    sections = {"answer": message.answer, "authority": message.authority, "additional": message.additional}
    lines = {
        title: [
            line
            for rrset in section.values()
            if question_text(rrset.name, rrset.type) not in leave_out
            for line in record_lines(rrset)
        ]
        for title, section in sections.items()
    }
    return {title: records for title, records in lines.items() if records}
