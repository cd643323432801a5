"""The metrics, the JSON log and the exit status of `strictres serve`."""

import json
import signal

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.release.surface import *

RCODES = "NOERROR FORMERR SERVFAIL NXDOMAIN NOTIMP REFUSED YXDOMAIN BADVERS"
BUCKETS = "0.001 0.005 0.01 0.025 0.05 0.1 0.25 0.5 1.0 2.0 4.0 10.0 +Inf"

# The type of each metric, and the values of its labels. A further label would split a series that people graph.
METRICS = {
    "strictres_queries_total": ("counter", [{"rcode": rcode} for rcode in RCODES.split()]),
    "strictres_upstream_queries_total": ("counter", [{"transport": "udp"}, {"transport": "tcp"}]),
    "strictres_findings_total": ("counter", [{"code": code} for code in FINDINGS]),
    "strictres_cache_hits_total": ("counter", [{}]),
    "strictres_cache_misses_total": ("counter", [{}]),
    "strictres_tcp_retries_total": ("counter", [{}]),
    "strictres_stale_answers_total": ("counter", [{}]),
    "strictres_prefetches_total": ("counter", [{}]),
    "strictres_overloads_total": ("counter", [{}]),
    "strictres_cache_size_bytes": ("gauge", [{}]),
    "strictres_resolutions_in_flight": ("gauge", [{}]),
    "strictres_query_duration_seconds_bucket": ("histogram", [{"le": bound} for bound in BUCKETS.split()]),
    "strictres_query_duration_seconds_count": ("histogram", [{}]),
    "strictres_query_duration_seconds_sum": ("histogram", [{}]),
}


def test_metrics(lab):
    lab.serve("--demo", "--metrics", "127.0.0.1:9153")
    sock = lab.connect(port=9153)
    sock.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
    families = text_string_to_metric_families(sock.makefile().read().partition("\n\n")[2])
    served = [(sample.name, family.type, sample.labels) for family in families for sample in family.samples]
    released = [(name, kind, labels) for name, (kind, series) in METRICS.items() for labels in series]
    assert [each for each in released if each not in served] == []


def test_json_log(lab):
    server = lab.serve("--demo", "--log-format", "json", "--trace-failures")
    lab.ask("www.absent.test")
    server.wait_for_log('"details"')
    lines = [json.loads(line) for line in server.log.splitlines()]
    assert_shape(lines, [LOG_LINE])
    start, found, trace = (next(line for line in lines if key in line) for key in ("listen", "code", "details"))
    assert (start["level"], start["listen"]) == ("info", ["127.0.0.1:53", "[::1]:53"])
    assert (found["level"], found["code"], trace["error"]) == ("error", "missing-glue", "missing-glue")
    assert_shape(found, FINDING)
    assert_shape(trace, RESOLVE | {"details": [str]})


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_it_stops_with_status_0(lab, number):
    server = lab.serve("--demo")
    server.send_signal(number)
    assert server.wait(30) == 0
