"""Saved caches and resume files hold a digest of the settings, and are refused if it differs.

The expected values come from release d035590. If a new setting has changed them, give its field `added_later=True`.
"""

from strictres._cli.results import Output
from strictres._config.data import Data
from strictres._config.settings import Settings
from strictres._input.records import parse_record
from strictres._policy import Policy
from strictres._policy.changes import basis
from strictres._survey.checking import Checking
from strictres._survey.resolving import Resolving

# Neighbouring values differ, so that a change of their order shows.
SETTINGS = Settings(
    dnssec=False, lenient_zone="a", insecure_zone="b", forward="c=192.0.2.1", stub="d=192.0.2.2", min_ttl=5
)
NO_DATA = Data([], [], [], None)


def test_the_basis_of_a_saved_cache():
    hints = [parse_record(". NS a.root.test."), parse_record("a.root.test. A 198.51.100.1")]
    assert basis(Policy(SETTINGS, Data(hints, [], [], None))).startswith("abadd0a4866606a1")


def test_the_digest_of_a_list_to_resolve():
    output = Output(short=False, proof=False, as_json=False)
    job = Resolving(SETTINGS, NO_DATA, "csv", output, (1,), False, True, status_of=None, bad_line_status=2)
    assert job.digest().startswith("0e2032d79f5824f3")


def test_the_digest_of_a_list_to_check():
    job = Checking(SETTINGS, NO_DATA, "csv", None, True, status_of=None, plain_text=None, bad_line_status=2)
    assert job.digest().startswith("34d62af9004abf87")
