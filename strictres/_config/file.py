"""The configuration file, the files that it includes, and how flags override them."""

import glob
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._input.textfile import read_text, require_unicode
from . import values
from .settings import Definition, ServerSettings, Settings, definitions

_LARGEST = 1 << 20
_DEEPEST = 16  # files that include each other in turn
_BOOLEAN = re.compile(r"^[ \t]*+[\w-]++[ \t]*+=[ \t]*+(true|false)\b", re.I | re.M)  # TOML allows lower case only
_INCLUDE = Definition("include", (), values.list_of(values.path), "FILE", "", repeatable=True)  # it has no flag
_BY_KEY = {each.key: each for each in (_INCLUDE, *definitions(Settings), *definitions(ServerSettings))}


def load_settings(
    path: str | None, flags: Mapping[str, Any], *, filtering: bool = False
) -> tuple[Settings, ServerSettings]:
    """`flags` holds the values that were given on the command line, by the name of their setting.

    The settings that filter answers count only for a command that is `filtering`.
    """
    given = (read_with_included_files(path) if path else {}) | dict(flags)

    def pick(kind: type[Any]) -> dict[str, Any]:
        heeded = [definition.name for definition in definitions(kind) if filtering or not definition.filters]
        return {name: given[name] for name in heeded if name in given}

    return Settings(**pick(Settings)), ServerSettings(**pick(ServerSettings))


def read_with_included_files(path: str) -> dict[str, Any]:
    """Lists are joined. Any other setting may stand in several files only with the same value, so order is no rule."""
    given: dict[str, Any] = {}
    first_in: dict[str, str] = {}
    for file, table in _with_included_files(path, {}, set()):
        for definition, value in table.items():
            name = definition.name
            if first_in.setdefault(name, file) == file:
                given[name] = value
            elif definition.repeatable:
                given[name] = tuple(dict.fromkeys((*_items(given[name]), *_items(value))))
            elif given[name] != value:
                raise InputError(f"{first_in[name]} and {file} give {definition.key} different values; keep one")
    return given


def _with_included_files(
    path: str, including: dict[str, str], done: set[str]
) -> Iterator[tuple[str, dict[Definition, Any]]]:
    """Each file once, before those that it includes. `including` has the files that led here, by their real paths."""
    table, including = _read(path), including | {os.path.realpath(path): path}
    patterns, folder = table.pop(_INCLUDE, ()), Path(path).parent
    yield path, {definition: _beside(folder, value) for definition, value in table.items()}
    for file in (file for pattern in patterns for file in _matching(folder, pattern)):
        if (real := os.path.realpath(file)) in including:
            raise InputError(f"{path} includes {including[real]}, which makes a loop; no file may include itself")
        if len(including) >= _DEEPEST:
            raise InputError(f"{path} includes {file}, and so files are nested more than {_DEEPEST} deep")
        if not os.path.exists(file) or os.path.isdir(file):
            raise InputError(f"{path} includes {file}, which is not a file; for a folder, give a pattern in it")
        if real not in done:
            done.add(real)
            yield from _with_included_files(file, including, done)


def _matching(folder: Path, pattern: Path) -> list[str]:
    """A pattern may match nothing. But `glob` also finds nothing in a folder that it may not read, and is silent."""
    if glob.escape(str(pattern)) == str(pattern) or (folder / pattern).exists():
        return [str(folder / pattern)]
    try:
        os.scandir((folder / pattern).parent).close()
    except PermissionError as error:
        raise InputError(f"cannot read {error.filename}: permission denied") from None
    except OSError:
        pass
    matches = (folder / match for match in sorted(glob.glob(str(pattern), root_dir=folder)))
    return [str(match) for match in matches if not match.is_dir()]


def _read(path: str) -> dict[Definition, Any]:
    text = read_text(path, _LARGEST).replace("\xa0", " ")
    try:
        return _parse(path, text)
    except InputError:
        from .other_programs import program_of

        if program := program_of(text):
            raise InputError(
                f"{path} is a configuration file of {program}, which strictres cannot read; "
                "docs/migrating.md lists each of its settings beside ours"
            ) from None
        raise


def _parse(path: str, text: str) -> dict[Definition, Any]:
    import tomllib  # few commands have a file, and the others start sooner

    try:
        table = tomllib.loads(_BOOLEAN.sub(lambda line: line[0].lower(), text))
    except (ValueError, RecursionError) as error:
        is_a_backslash = str(error).startswith(("Unescaped", "Invalid hex"))  # as in "C:\Users"
        advice = "; put a value that has backslashes in single quotes" if is_a_backslash else ""
        raise InputError(f"{path} is not valid TOML: {error}{advice}") from None
    given: dict[Definition, Any] = {}
    for written, value in table.items():
        if (definition := _BY_KEY.get(key := written.lower().replace("_", "-"))) is None:
            raise InputError(f"{path}: unknown key {written!r}{_advice_on(key, value)}")
        try:
            if definition in given:
                raise InputError("it is given twice")
            require_unicode(str(value))
            given[definition] = definition.check(value)
        except InputError as error:
            raise InputError(f"{path}: {written}: {error}") from None
    return given


def _advice_on(key: str, value: object) -> str:
    from .other_programs import advice_on_key

    if isinstance(value, dict):
        return "; the file has no sections"
    return f"; {advice}" if (advice := advice_on_key(key)) else values.nearest(key, list(_BY_KEY))


def _items(value: object) -> tuple[object, ...]:
    return value if isinstance(value, tuple) else () if value is None else (value,)


def _beside(folder: Path, value: object) -> object:
    """Paths in a file start from its folder."""
    if isinstance(value, tuple):
        return tuple(_beside(folder, item) for item in value)
    return folder / value if isinstance(value, Path) else value
