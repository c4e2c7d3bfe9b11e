"""The page's files. There is no build step: the scripts are joined in order, and Plotly comes from its package."""

from importlib.resources import files

_STATIC = files("streams.console") / "static"
_SCRIPTS = (
    *("dom", "quantities", "api"),
    *("actions", "alarms", "sound", "directives", "panels", "timeline"),
    *("labels", "symbols", "readings", "schematic"),
    *("charts", "boundary", "linepack", "units"),
    *("preview", "dialog", "station", "log", "overview", "main"),
)


def page() -> str:
    return (_STATIC / "index.html").read_text(encoding="utf-8")


def style() -> str:
    return (_STATIC / "style.css").read_text(encoding="utf-8")


def script() -> str:
    return '"use strict";\n' + "\n".join((_STATIC / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS)


def chart_library() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
