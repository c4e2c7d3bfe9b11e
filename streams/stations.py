"""The folder of station files, kept current. A broken file leaves its last good version in use."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path

from optimizer.commissioning import quick_findings
from schemas.errors import InputError
from schemas.files import STATION_SUFFIXES, errors_name, read_station
from schemas.station import Station

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _File:
    signature: tuple[int, ...]
    station: Station | None
    error: str | None


class StationFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.stations: dict[str, Station] = {}
        self.errors: list[str] = []
        self._files: dict[Path, _File] = {}
        self._source: dict[str, Path] = {}
        with errors_name(path):
            self._update(self._list())
        if not self.stations:
            raise InputError("; ".join(self.errors) or f"{path}: no station file (*.json, *.yaml, *.yml) in the folder")

    def refresh(self) -> set[str]:
        """Read what changed, and return the ids of the stations that were added, changed or removed."""
        before = self.stations
        try:
            self._update(self._list())
        except OSError as error:
            self._report([f"{self.path}: {error.strerror}"])
        return {
            name for name in before.keys() | self.stations.keys() if before.get(name) is not self.stations.get(name)
        }

    def _list(self) -> dict[Path, tuple[int, ...]]:
        with os.scandir(self.path) as entries:
            stats = {
                entry.name: entry.stat()
                for entry in entries
                if entry.name.lower().endswith(STATION_SUFFIXES) and not entry.name.startswith(".") and entry.is_file()
            }
        return {
            self.path / name: (s.st_ino, s.st_mtime_ns, s.st_ctime_ns, s.st_size) for name, s in sorted(stats.items())
        }

    def _update(self, signatures: dict[Path, tuple[int, ...]]) -> None:
        self._files = {path: self._read(path, signature) for path, signature in signatures.items()}
        errors = [file.error for file in self._files.values() if file.error]
        stations: dict[str, Station] = {}
        source: dict[str, Path] = {}
        # Of two files with one id, the one already in use keeps it.
        in_use = set(self._source.values())
        for path in sorted(self._files, key=lambda path: path not in in_use):
            if (station := self._files[path].station) is None:
                continue
            if station.id in stations:
                errors.append(f"{path}: id: {station.id!r} is already the id in {source[station.id].name}")
            else:
                stations[station.id], source[station.id] = station, path
        self.stations, self._source = stations, source
        self._report(errors)

    def _read(self, path: Path, signature: tuple[int, ...]) -> _File:
        known = self._files.get(path)
        if known and known.signature == signature:
            return known
        last_good = known.station if known else None
        try:
            station = read_station(path)
        except InputError as error:
            return _File(signature, last_good, str(error))
        if last_good and last_good.fingerprint == station.fingerprint:
            return _File(signature, last_good, None)
        log.info("station loaded", extra={"station": station.id, "file": path.name, "fingerprint": station.fingerprint})
        for finding in quick_findings(station):
            event = "configuration unusable" if finding.severity == "error" else "station value doubtful"
            log.warning(event, extra={"station": station.id, "reason": finding.message})
        return _File(signature, station, None)

    def _report(self, errors: list[str]) -> None:
        for error in errors:
            if error not in self.errors:
                log.error("station file broken", extra={"reason": error})
        self.errors = errors
