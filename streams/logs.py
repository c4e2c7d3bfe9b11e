"""Structured logs: one JSON object per line, on standard error."""

import json
import logging
from datetime import UTC, datetime

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "data"}
# Their debug output includes connection settings, and they retry loudly what we report once.
_LIBRARIES = ("faust", "mode", "aiokafka", "kafka", "aiohttp", "asyncua", "streams.service.faust_app")
_REPEAT_SECONDS = 30


class _WithoutRepeats(logging.Filter):
    """While a server is down, its client library logs the same lines many times a second."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()
        self._since = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith(_LIBRARIES):
            return True
        if abs(record.created - self._since) > _REPEAT_SECONDS:
            self._seen, self._since = set(), record.created
        is_new = (message := record.getMessage()) not in self._seen
        self._seen.add(message)
        return is_new


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "event": record.getMessage(),
        }
        line |= {name: value for name, value in vars(record).items() if name not in _STANDARD_FIELDS}
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def configure_logs(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    if level != "debug":
        handler.addFilter(_WithoutRepeats())
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in _LIBRARIES:
        logging.getLogger(name).setLevel(logging.INFO if level == "debug" else logging.ERROR)
