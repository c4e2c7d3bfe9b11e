"""Numbered inputs. A newer state may supersede an older one, so most are of kinds that each leave a trace."""

import json
import random
import threading
from datetime import datetime, timedelta
from typing import Any, Self

from confluent_kafka import Producer

from benchmarks.generator import GAS, START
from benchmarks.rig.site import Site

PLANNED = [f"planned-{number}" for number in range(6)]
# They have no forecast, and get one state and one directive between two audits.
_GAUGES = [f"gauge-{number}" for number in range(100)]
_TRICKLE_SECONDS = 0.1


def time_of(number: int) -> datetime:
    return START + timedelta(milliseconds=10 * number)


def _station(name: str) -> dict[str, Any]:
    node = {"pressure_min": 30, "pressure_max": 85, "boundary": {"inflow_min": -900, "inflow_max": 900}}
    valve = {"type": "valve", "from": "west", "to": "east", "flow_min": -900, "flow_max": 900}
    return {
        "id": name,
        "gas": dict(GAS),
        "nodes": {"west": node, "east": node},
        "arcs": {"gate": valve},
        "flow_directions": {"eastbound": {"entries": ["west"], "exits": ["east"]}},
        "operation_modes": {"open": {"elements": {"gate": "open"}, "flow_directions": ["eastbound"]}},
    }


class Traffic:
    """A steady trickle from a thread, and bursts on demand. Each message goes to a random partition."""

    def __init__(self, site: Site, seed: int) -> None:
        self._site, self._random = site, random.Random(seed)
        self.lock = threading.Lock()
        """Held, it stops the trickle."""
        self.sent = 0
        self.invalid: set[int] = set()
        self.gauged: dict[str, int] = {}
        self.directed: dict[str, int] = {}
        self.newest: dict[str, int] = {}
        self._errors: list[Any] = []
        self._ended = threading.Event()
        self._trickle = threading.Thread(target=self._run)
        for name in PLANNED + _GAUGES:
            site.write_station(_station(name))

    def __enter__(self) -> Self:
        settings = {"enable.idempotence": True, "sticky.partitioning.linger.ms": 0, "reconnect.backoff.max.ms": 500}
        self._producer = Producer({"bootstrap.servers": self._site.settings.broker, "log_level": 2} | settings)
        series = {"pressures": {"west": [60, 60], "east": [60, 60]}, "inflows": {"west": [500] * 2, "east": [-500] * 2}}
        for name in PLANNED:
            times = [START.isoformat(), (START + timedelta(days=2)).isoformat()]
            self._produce(
                self._site.topics.forecasts, {"station": name, "issued_at": times[0], "times": times} | series
            )
        self._trickle.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._trickle.join()
        self._producer.purge()
        self._producer.close()

    def send(self, count: int) -> None:
        with self.lock:
            for _ in range(count):
                self._send_one()

    def flush(self) -> None:
        if self._producer.flush(120) or self._errors:
            raise RuntimeError(f"the broker did not take every input: {self._errors[:1]}")

    def _run(self) -> None:
        while not self._ended.wait(_TRICKLE_SECONDS):
            self.send(1)

    def _send_one(self) -> None:
        self.sent += 1
        number, draw, topics = self.sent, self._random.random(), self._site.topics
        if draw < 0.15:
            self.newest[name := self._random.choice(PLANNED)] = number
        elif draw < 0.3 and len(self.gauged) < len(_GAUGES):
            self.gauged[name := _GAUGES[len(self.gauged)]] = number
        elif draw < 0.4 and len(self.directed) < len(_GAUGES):
            self.directed[name := _GAUGES[len(self.directed)]] = number
            issue = {"station": name, "id": str(number), "issued_at": time_of(number).isoformat()}
            self._produce(topics.directives, issue | {"element": "gate", "settings": ["open"]})
            return
        else:
            self.invalid.add(number)
            self._produce(self._random.choice([topics.states, topics.forecasts, topics.directives]), {"n": number})
            return
        readings = {"operation_mode": "open", "pressures": {"west": 60, "east": 60}, "flows": {"gate": 500}}
        state = {"n": number, "station": name, "time": time_of(number).isoformat()}
        self._produce(topics.states, state | readings)

    def _produce(self, topic: str, message: dict[str, Any]) -> None:
        self._producer.produce(topic, json.dumps(message), on_delivery=lambda e, _: e and self._errors.append(e))
        self._producer.poll(0)
