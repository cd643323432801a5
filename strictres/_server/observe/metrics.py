"""Serve the counters to Prometheus. This is imported only with --metrics."""

import itertools
import socket
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, make_wsgi_app
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from ..._findings.kinds import CODES
from ..._protocol.codes import BADVERS, YXDOMAIN
from ..._protocol.text import rcode_text
from . import counters
from .web_server import serve_http

_RCODES = (*range(YXDOMAIN + 1), BADVERS)


class _Collector(Collector):
    def __init__(self, table: counters.Counters) -> None:
        self._table = table

    def collect(self) -> Iterator[Metric]:
        total = self._table.total
        hits = self._table.replies(counters.HITS)
        replies = {rcode_text(n): total(counters.HITS + n) + total(counters.OTHER_REPLIES + n) for n in _RCODES}
        upstream = {"udp": total(counters.UPSTREAM), "tcp": total(counters.UPSTREAM + 1)}
        findings = {code: total(counters.FINDINGS + at) for at, code in enumerate(CODES)}
        yield _by_label("queries", "Client queries, by the rcode of the reply.", "rcode", replies)
        yield _by_label("upstream_queries", "Queries sent to other servers.", "transport", upstream)
        yield _by_label("findings", "Defects seen while resolving.", "code", findings)
        for name, text, value in (
            ("cache_hits", "Queries answered from the cache or from local names.", hits),
            ("cache_misses", "Queries that needed a resolution.", total(counters.MISSES)),
            ("tcp_retries", "Upstream queries that were sent again over TCP.", upstream["tcp"]),
            ("stale_answers", "Replies made of expired records.", total(counters.STALE)),
            ("prefetches", "Refreshes of popular records.", total(counters.PREFETCHES)),
            ("overloads", "Queries that were turned away at a cap.", total(counters.OVERLOADS)),
            ("blocked_queries", "Queries that a block list denied.", total(counters.BLOCKED)),
            ("queued", "Queries that had to wait at a cap.", total(counters.QUEUED)),
        ):
            yield CounterMetricFamily(f"strictres_{name}", text, value)
        yield GaugeMetricFamily("strictres_cache_size_bytes", "Memory in all caches.", total(counters.CACHE_BYTES))
        yield GaugeMetricFamily("strictres_resolutions_in_flight", "Resolutions now.", total(counters.IN_FLIGHT))

        bounds = [*map(str, counters.LATENCY_BOUNDS), "+Inf"]
        counts = itertools.accumulate(total(counters.LATENCIES + at) for at in range(len(bounds)))
        yield HistogramMetricFamily(
            "strictres_query_duration_seconds",
            "Time to the reply. Cache hits are not timed, and count as zero.",
            buckets=[(bound, hits + count) for bound, count in zip(bounds, counts, strict=True)],
            sum_value=total(counters.LATENCY_SUM),
        )


def _by_label(name: str, text: str, label: str, values: dict[str, float]) -> Metric:
    family = CounterMetricFamily(f"strictres_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def serve_metrics(listener: socket.socket, table: counters.Counters) -> None:
    """Answer on the socket from a background thread."""
    registry = CollectorRegistry()
    registry.register(_Collector(table))
    serve_http(listener, make_wsgi_app(registry))
