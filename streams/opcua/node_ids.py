"""From a tag map's node ids to those of one server, whose namespaces may be renumbered."""

import logging
from urllib.parse import unquote

from asyncua import ua
from asyncua.ua.ua_binary import nodeid_to_binary

from streams.opcua.signals import Unreadable

log = logging.getLogger(__name__)

_SERVERS_OWN = 1


class NodeIds:
    def __init__(self, spellings: list[str]) -> None:
        self._spellings = spellings
        self._first_uris: dict[int, str] = {}
        self.namespaces: list[str] | None = None
        self.found: dict[str, ua.NodeId] = {}
        self.unknown: dict[str, Unreadable] = {}

    def resolve(self, namespaces: list[str]) -> None:
        self.namespaces, self.found, self.unknown = namespaces, {}, {}
        for spelling in self._spellings:
            prefix, _, identifier = spelling.partition(";") if spelling.startswith("ns") else ("ns=0", "", spelling)
            try:
                if (index := self._index(prefix, namespaces)) is None:
                    self.unknown[spelling] = Unreadable("in a namespace that the server does not have")
                else:
                    node = self.found[spelling] = ua.NodeId.from_string(f"ns={index};{identifier}")
                    # One id that cannot be encoded would fail the whole call.
                    nodeid_to_binary(node)
            except Exception:
                self.found.pop(spelling, None)
                self.unknown[spelling] = Unreadable("not a valid node id")

    def _index(self, prefix: str, namespaces: list[str]) -> int | None:
        kind, _, name = prefix.partition("=")
        if kind == "nsu":
            return next((namespaces.index(uri) for uri in (name, unquote(name)) if uri in namespaces), None)
        # The first two never move, though the server's own is renamed with its host.
        if (index := int(name)) <= _SERVERS_OWN:
            return index
        if index not in self._first_uris and index < len(namespaces):
            self._first_uris[index] = namespaces[index]
            advice = {"replace": f"ns={index};", "with": f"nsu={namespaces[index]};"}
            log.warning("the tag map has a namespace index, which may come to mean another device", extra=advice)
        # While the bridge runs, an index stays with the namespace that it meant at first.
        uri = self._first_uris.get(index)
        if uri is None or namespaces[index : index + 1] == [uri]:
            return index
        return namespaces.index(uri) if uri in namespaces else None
