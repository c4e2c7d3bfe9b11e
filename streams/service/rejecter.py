"""Publishing and counting a refused input."""

import logging
from dataclasses import astuple

import faust
from aiokafka.errors import TopicAuthorizationFailedError

from streams.errors import lacking
from streams.intake import rejection
from streams.metrics import Metrics
from streams.service.outbox import ProduceError, confirmed, produce
from streams.service.records import Source
from streams.topics import Topics

log = logging.getLogger(__name__)


class Rejecter:
    def __init__(self, app: faust.App, topics: Topics, metrics: Metrics) -> None:
        self._app, self._topics, self._metrics = app, topics, metrics

    async def reject(self, kind: str, reason: str, station: str | None, payload: bytes | None, source: Source) -> None:
        message = rejection(reason, station, payload, *astuple(source))
        try:
            await confirmed(produce(self._app, self._topics.rejected, station, message.to_json().encode()))
        except ProduceError as error:
            if error.refusal is None:
                raise
            # Starting again would meet the same message, and one bad input would stop all planning.
            forbidden = isinstance(error.refusal, TopicAuthorizationFailedError)
            cause = lacking(f"Write on topic {self._topics.rejected}") if forbidden else str(error)
            log.error("rejection not published", extra={"reason": cause, **vars(source)})
        self._metrics.messages.labels(kind, "rejected").inc()
        log.warning("message rejected", extra={"station": station, "reason": message.reason, **vars(source)})
