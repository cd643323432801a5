"""The entries of a list, as a survey and its progress bar need them."""

from collections.abc import Iterator

from .._errors import InputError
from .._input.lists.reader import Entry, NameList
from .._input.textfile import TextFile
from .console import Warn

PlacedEntry = tuple[Entry, int]  # with how many bytes into the list it is


class ListEntries:
    """An error in the file ends the entries and is kept in `error`, so that what was read before it is still answered.

    To find an entry's place costs a system call. So without `with_places`, each has the place 0.
    """

    def __init__(self, file: TextFile, column: str | None, warn: Warn, *, has_types: bool, with_places: bool) -> None:
        self._file, self._with_places = file, with_places
        self._names = NameList(file, warn, column=column, has_types=has_types)
        self.error: InputError | None = None

    def __iter__(self) -> Iterator[PlacedEntry]:
        try:
            for entry in self._names:  # a compressed file has fewer bytes than characters
                yield entry, min(self._names.characters_read, self._file.position) if self._with_places else 0
        except InputError as error:
            self.error = error
