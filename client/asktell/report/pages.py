"""The report, which is one file that needs nothing else, and the parts of the dashboard's page."""

import base64
import hashlib
import html
import importlib.util
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

SHARED_SCRIPTS = (
    "plotly.min.js",
    "elements.js",
    "plots.js",
    "trial.js",
    "cases.js",
    "sources.js",
    "reliability.js",
    "findings.js",
    "front.js",
    "what-if.js",
    "session.js",
)
ASSETS = (*SHARED_SCRIPTS, "report.js", "dashboard.js", "page.css")

POLICY = (
    "default-src 'none'; style-src 'self' 'unsafe-inline'; img-src data: blob:;"
    " base-uri 'none'; form-action 'none'"
)
"""Even if some text slipped through as markup, it could neither run nor fetch anything."""


def asset(name: str) -> Path:
    if name != "plotly.min.js":
        return Path(__file__).with_name("assets") / name
    package = importlib.util.find_spec("plotly")  # Importing it would take longer than all the rest.
    assert package and package.origin
    return Path(package.origin).with_name("package_data") / name


def report_page(contents: dict[str, Any]) -> Iterator[str]:
    scripts = [asset(name).read_text(encoding="utf-8") for name in (*SHARED_SCRIPTS, "report.js")]
    hashes = " ".join(
        f"'sha256-{base64.b64encode(hashlib.sha256(s.encode()).digest()).decode()}'" for s in scripts
    )
    yield _head(f"{contents['session']['name']} · asktell", hashes)
    yield f"<style>{asset('page.css').read_text(encoding='utf-8')}</style></head><body><main></main>"
    data = json.dumps(contents, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    yield f'<script id="contents" type="application/json">{data}</script>'
    yield from (f"<script>{script}</script>" for script in scripts)
    yield "</body></html>\n"


def dashboard_page(needs_token: bool, private: bool) -> str:
    """It holds no data. Its script fetches that, with the token."""
    scripts = "".join(f'<script src="assets/{name}"></script>' for name in (*SHARED_SCRIPTS, "dashboard.js"))
    return (
        _head("asktell", "'self'; connect-src 'self'")
        + '<link rel="stylesheet" href="assets/page.css"></head>'
        + f'<body data-needs-token="{json.dumps(needs_token)}" data-private="{json.dumps(private)}">'
        + f"<nav></nav><main></main>{scripts}</body></html>\n"
    )


def _head(title: str, script_sources: str) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}; script-src {script_sources}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{html.escape(title)}</title>"
    )
