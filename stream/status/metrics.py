"""A tagger's health and counters as Prometheus metrics."""

from collections.abc import Iterator

import numpy as np
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from .view import StatusView

_KINDS = ("tag", "retraction", "cluster", "h", "rejected")
_QUANTILES = (0.5, 0.9, 0.99)


def exposition(view: StatusView) -> bytes:
    registry = CollectorRegistry()
    registry.register(_TaggerCollector(view))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


class _TaggerCollector(Collector):
    def __init__(self, view: StatusView) -> None:
        self._view = view

    def collect(self) -> Iterator[Metric]:
        health = self._view.health()
        for name, meaning, value in (
            ("healthy", "1 while the tagger is tagging.", health.problem is None),
            ("events", "Events that have a tag.", health.events),
            ("lag_messages", "Input messages not yet read.", health.lag),
            ("last_received_timestamp_seconds", "When input last came.", health.last_received),
        ):
            if value is not None:
                yield GaugeMetricFamily(f"quaketree_{name}", meaning, float(value))

        yield CounterMetricFamily("quaketree_received", "Input messages.", health.received)
        sent = CounterMetricFamily("quaketree_sent", "Output messages.", labels=["kind"])
        # Every kind starts at zero, or Prometheus would miss the first rejection.
        for kind, count in {**dict.fromkeys(_KINDS, 0), **health.sent}.items():
            sent.add_metric([kind], count)
        yield sent

        latency = GaugeMetricFamily(
            "quaketree_latency_seconds", "From input to tag, of late.", labels=["quantile"]
        )
        if len(health.latencies_s):
            for quantile in _QUANTILES:
                latency.add_metric([str(quantile)], np.quantile(health.latencies_s, quantile))
        yield latency
