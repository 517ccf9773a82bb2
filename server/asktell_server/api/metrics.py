"""Prometheus metrics: the calls that this process answered, and the sessions in the store."""

import contextlib
from collections.abc import Iterator

import prometheus_client
from prometheus_client.core import GaugeMetricFamily

from asktell_server.errors import Refusal
from asktell_server.sessions.calls.reading import Damaged
from asktell_server.sessions.service import Sessions

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
MOST_SESSIONS = 1000
SECONDS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)


class Metrics:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._registry = registry = prometheus_client.CollectorRegistry()
        self.calls = prometheus_client.Counter(
            "asktell_calls", "Calls answered.", ["method", "code"], registry=registry
        )
        self.seconds = prometheus_client.Histogram(
            "asktell_call_seconds", "Time to answer a call.", ["method"], registry=registry, buckets=SECONDS
        )
        prometheus_client.ProcessCollector(registry=registry)
        registry.register(self)

    def text(self) -> bytes:
        return prometheus_client.generate_latest(self._registry)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        trials = GaugeMetricFamily("asktell_trials", "Trials by state.", labels=["session", "state"])
        left = GaugeMetricFamily(
            "asktell_budget_left", "Trials that may still be proposed.", labels=["session"]
        )
        up = 0
        with contextlib.suppress(Refusal):
            for summary in self._sessions.summaries(0, MOST_SESSIONS):
                if isinstance(summary, Damaged):
                    continue
                record = summary.record
                left.add_metric([record.name], record.budget - record.spent)
                for state, count in summary.counts.items():
                    trials.add_metric([record.name, state.value], count)
            up = 1
        yield from (trials, left, GaugeMetricFamily("asktell_store_up", "Whether the store can be read.", up))
