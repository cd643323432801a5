"""All that follows from a kind of finding is said in its entry."""

import ast
import re
from pathlib import Path

import pytest

import strictres
from strictres import Finding
from strictres._findings import kinds, traits
from strictres._findings.catalogue import CATALOGUE, Code, FindingKind, Party, Trait
from strictres._findings.causes import arrange
from strictres._findings.finding import extended_error, finding
from strictres._protocol.text import wire_name
from strictres._render.blame import who_must_fix

PACKAGE, ZONE = Path(strictres.__file__).parent, wire_name("foo.test.")


def sources():
    return {path.relative_to(PACKAGE).as_posix(): path.read_text() for path in PACKAGE.rglob("*.py")}


@pytest.mark.source
def test_no_code_compares_a_code_or_a_cause_with_a_string():
    def is_guilty(comparison):
        nodes = list(ast.walk(comparison))
        names_one = any(isinstance(node, ast.Attribute) and node.attr in ("code", "cause") for node in nodes)
        return names_one and any(getattr(node, "value", None) in words for node in nodes if type(node) is ast.Constant)

    words = {word for key in CATALOGUE for word in key} - {"error"}  # that one is a severity too
    comparisons = [n for text in sources().values() for n in ast.walk(ast.parse(text)) if isinstance(n, ast.Compare)]
    assert [ast.unparse(comparison) for comparison in comparisons if is_guilty(comparison)] == []


@pytest.mark.source
def test_every_kind_has_a_name_that_is_used_and_every_trait_a_kind():
    named = {name: kind for name, kind in vars(kinds).items() if isinstance(kind, FindingKind)}
    assert set(named.values()) == set(CATALOGUE.values())
    text = "".join(text for path, text in sources().items() if not path.startswith("_findings/kinds/"))
    assert set(named) <= set(re.findall(r"\bkinds\.(\w+)", text))
    had = {trait for kind in CATALOGUE.values() for trait in kind.traits}
    assert {trait for trait in vars(traits).values() if isinstance(trait, Trait)} == had


@pytest.mark.source
def test_missing_glue_is_diagnosed_in_one_place():
    made = re.compile(r"finding\(kinds\.GLUE_(OMITTED|ABSENT|MISSING)|kinds\.GLUE_MISSING_WITHOUT_TCP")
    assert [path for path, text in sources().items() if made.search(text)] == ["_findings/missing_glue.py"]


def test_a_new_kind_needs_only_its_entry():
    code = Code("test-only", rank=0, traits=[traits.OUT_OF_REACH], explains_in_its_zone=[kinds.LAME_SERVER])
    kind = code.error("new", "RFC 1", "{zone} has {count}", "mend it.", party=Party.PARENT, extended_error=22)
    try:
        new, lame = finding(kind, ZONE, count=3), finding(kinds.ALL_SERVERS_LAME, ZONE)
        (cause,) = arrange([lame, new])
        assert (cause.group.defect_and_remedy, cause.symptoms[0].first) == (("foo.test. has 3.", "Mend it."), lame)
        assert (extended_error(new)[0], who_must_fix(new)) == (22, "The operator of the zone above foo.test.")
        assert traits.OUT_OF_REACH.matches(new) and not traits.SILENCE.matches(new)
    finally:
        del CATALOGUE["test-only", "new"]


def test_a_kind_of_another_release_has_its_code_and_nothing_more():
    found = Finding("lame-server", "from-the-future", "warning", "foo.test.", None, "Something; mend it.", "RFC 1")
    assert kinds.LAME_SERVER.matches(found) and not traits.OUT_OF_REACH.matches(found)
    assert [cause.group.sentence for cause in arrange([found])] == [found.message]
