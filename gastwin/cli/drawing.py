"""A station file as an SVG picture with every node and arc named, so that a wrong connection is seen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

import networkx as nx
import numpy as np

from optimizer.commissioning import Finding
from optimizer.commissioning.finding import number
from schemas.arcs import BaseArc, CompressorStation, Pipe
from schemas.gas import Array
from schemas.station import Node, Station
from streams.console.placement import place

_CELL = np.array([230, 160])
_BETWEEN_TWINS, _LETTER, _LINE = 78, 7.2, 15
_BOW_TIE = '<path d="M-12,-8L12,8V-8L-12,8Z"/>'
_SYMBOLS = {
    "valve": _BOW_TIE,
    "check_valve": '<path d="M-10,-9L8,0L-10,9ZM9,-10V10"/>',
    "regulator": f'{_BOW_TIE}<path d="M0,0V-10M-7,-10A7,6 0 0 1 7,-10Z"/>',
    "compressor_station": '<circle r="16"/><path d="M-9,-13L15,-5M-9,13L15,5"/>',
    "resistor": '<rect x="-11" y="-6" width="22" height="12"/>',
}
_STYLE = """
svg{background:#fff;font:13px sans-serif} svg>g{fill:#fff;stroke:#345;stroke-width:1.6;color:#345}
polyline{fill:none} .pipe polyline{stroke-width:3.5} .solid{fill:currentColor;stroke:none}
g.odd{stroke:#c50;color:#c50} text{fill:#567;text-anchor:middle;paint-order:stroke;stroke:#fff;stroke-width:4}
text.name{fill:#123;font-weight:bold} text.name.odd{fill:#c50} text.heading{text-anchor:start}
"""
_KEY = "Squares are boundaries. Arrows show a positive flow. Pressures are absolute. Orange marks a finding."


@dataclass(frozen=True)
class _Label:
    at: Array
    lines: list[str]
    is_odd: bool


def station_svg(station: Station, findings: Sequence[Finding] = ()) -> str:
    points = _points(station)
    shapes, labels, ink = [], [], []
    for name, arc in station.arcs.items():
        corners, is_odd = _route(station, name, points), any(f.concerns(f"arcs.{name}") for f in findings)
        shapes.append(_group(name, f"{arc.type} {'odd' * is_odd}", _arc_shapes(arc.type, corners)))
        labels.append(_Label(corners[1:3].mean(axis=0), [name, *_arc_words(arc)], is_odd))
        ink += [np.linspace(corners[i], corners[i + 1], 12) for i in range(3)]
    for name, node in station.nodes.items():
        (x, y), is_odd = points[name], any(f.concerns(f"nodes.{name}") for f in findings)
        square = f'<rect class="solid" x="{x - 9:.0f}" y="{y - 9:.0f}" width="18" height="18"/>'
        dot = f'<circle class="solid" cx="{x:.0f}" cy="{y:.0f}" r="5"/>'
        shapes.append(_group(name, f"node {'odd' * is_odd}", square if node.boundary else dot))
        labels.append(_Label(points[name], [name, *_node_words(node)], is_odd))
    boxes = list(_boxes(labels, np.vstack(ink)))
    drawn = np.vstack([*ink, *boxes])
    (left, top), (right, bottom) = drawn.min(axis=0) - [30, 80], drawn.max(axis=0) + 30
    width, height = max(right - left, 60 + _LETTER * len(_KEY)), bottom - top
    heading = [("name heading", 26, station.id), ("heading", 44, _KEY)]
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left:.0f} {top:.0f} {width:.0f} {height:.0f}" '
            f'width="{width:.0f}" height="{height:.0f}"><style>{_STYLE}</style>',
            *(_text(left + 30, top + down, kind, words) for kind, down, words in heading),
            *shapes,
            *(
                _text(box[:, 0].mean(), box[0, 1] + _LINE * (i + 0.8), f"name {'odd' * label.is_odd}" * (i == 0), line)
                for label, box in zip(labels, boxes, strict=True)
                for i, line in enumerate(label.lines)
            ),
            "</svg>\n",
        ]
    )


def _points(station: Station) -> dict[str, Array]:
    index = {name: i for i, name in enumerate(station.nodes)}
    graph = nx.empty_graph(len(index))
    graph.add_edges_from((index[arc.from_node], index[arc.to_node]) for arc in station.arcs.values())
    positions = [node.position for node in station.nodes.values()]
    return dict(zip(index, place(graph, np.array(positions) if all(positions) else None) * _CELL, strict=True))


def _route(station: Station, name: str, points: dict[str, Array]) -> Array:
    """Four corners. Arcs between the same two nodes lie side by side."""
    arc = station.arcs[name]
    ends = {arc.from_node, arc.to_node}
    twins = [other for other, its in station.arcs.items() if {its.from_node, its.to_node} == ends]
    tail, head = points[arc.from_node], points[arc.to_node]
    along = points[max(ends)] - points[min(ends)]
    aside = np.array([-along[1], along[0]]) / np.hypot(*along) * (twins.index(name) - (len(twins) - 1) / 2)
    bends = [tail + share * (head - tail) + _BETWEEN_TWINS * aside for share in (0.2, 0.8)]
    return np.array([tail, *bends, head])


def _arc_shapes(kind: str, corners: Array) -> str:
    along = corners[2] - corners[1]

    def at(share: float, shape: str) -> str:
        x, y = corners[1] + share * along
        angle = np.degrees(np.arctan2(along[1], along[0]))
        return f'<g transform="translate({x:.0f},{y:.0f}) rotate({angle:.0f})">{shape}</g>'

    line = f'<polyline points="{" ".join(f"{x:.0f},{y:.0f}" for x, y in corners)}"/>'
    return line + at(0.5, _SYMBOLS.get(kind, "")) + at(0.88, '<path class="solid" d="M-7,-6L7,0L-7,6Z"/>')


def _arc_words(arc: BaseArc) -> list[str]:
    if isinstance(arc, Pipe):
        length = f"{number(arc.length_m / 1000)} km" if arc.length_m >= 1000 else f"{number(arc.length_m)} m"
        return [f"{length}, Ø {number(arc.diameter_m * 1000)} mm"]
    return [", ".join(arc.units)] if isinstance(arc, CompressorStation) and arc.units else []


def _node_words(node: Node) -> list[str]:
    words = [f"{number(node.pressure_min)}–{number(node.pressure_max)} bar"]
    if boundary := node.boundary:
        ways = ["entry"] * (boundary.inflow_max > 0) + ["exit"] * (boundary.inflow_min < 0)
        words.append(" and ".join(ways) or "no flow")
    return words


def _boxes(labels: list[_Label], ink: Array) -> Iterator[Array]:
    """Each label's two corners, on the side of its point where it covers least."""
    taken = [label.at + np.array([[-16, -16], [16, 16]]) for label in labels]
    sides = np.array([[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]])
    for label in labels:
        half = np.array([_LETTER * max(map(len, label.lines)), _LINE * len(label.lines)]) / 2
        centres = (label.at + sides * (half + np.where(sides.all(axis=1), 10, 19)[:, None]))[:, None]
        others = np.array(taken)
        shared = np.minimum(centres + half, others[:, 1]) - np.maximum(centres - half, others[:, 0])
        crossed = (np.abs(ink - centres) < half + 3).all(axis=2).sum(axis=1)
        centre = centres[(shared.clip(0).prod(axis=2).sum(axis=1) // 50 + 3 * crossed).argmin(), 0]
        taken.append(np.array([centre - half, centre + half]))
        yield taken[-1]


def _group(name: str, kinds: str, shapes: str) -> str:
    return f'<g class="{kinds.strip()}"><title>{escape(name)}</title>{shapes}</g>'


def _text(x: float, y: float, kinds: str, words: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" class="{kinds.strip()}">{escape(words)}</text>'
