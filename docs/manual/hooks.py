"""Gives MkDocs the checkout's own pages, each at its path, so that one link works there and in the manual."""

import posixpath
import re
import sys
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

CHECKOUT = Path(__file__).parents[2]
sys.path.insert(0, str(CHECKOUT / "docs"))

from manual import api_reference, notebooks  # noqa: E402

PAGES = ("README.md", "CONTRIBUTING.md", "docs/*.md", "docs/*/*.md", "docs/**/*.png", "examples/*/README.md")
API_PAGE = "reference/api.md"
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
LONGEST_LISTED = 20_000
"""In bytes: an example's larger files are data, or were made by running it."""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    paths = [path for pattern in PAGES for path in sorted(CHECKOUT.glob(pattern))]
    for path in paths:
        files.append(File.generated(config, _name(path), abs_src_path=str(path)))
    texts = {path: path.read_text(encoding="utf-8") for path in paths if path.suffix == ".md"}
    linked = {(path.parent / link).resolve() for path, text in texts.items() for link in LINK.findall(text)}
    for path in sorted(filter(_is_source, linked)):
        page = notebooks.page(path) if path.suffix == ".ipynb" else f"# {_name(path)}\n\n{_listing(path)}"
        files.append(File.generated(config, f"{_name(path)}.md", content=page))
    files.append(File.generated(config, API_PAGE, content=api_reference.page(CHECKOUT / "proto")))
    config.nav = _navigation(texts)
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """A link to a folder or a source file leads to its page, and an example's page shows its files."""
    folder = CHECKOUT / posixpath.dirname(page.file.src_uri)

    def target(link: re.Match[str]) -> str:
        path = folder / link[0]
        return f"{link[0]}/README.md" if path.is_dir() else f"{link[0]}.md" if _is_source(path) else link[0]

    markdown = LINK.sub(target, markdown)
    if folder.parent.name == "examples" and page.file.name == "index":
        for path in sorted(filter(_is_source, folder.iterdir())):
            if path.stat().st_size <= LONGEST_LISTED and b"\0" not in path.read_bytes():
                markdown += f"\n\n## {path.name}\n\n{_listing(path)}"
    return markdown


def _name(path: Path) -> str:
    return path.relative_to(CHECKOUT).as_posix()


def _is_source(path: Path) -> bool:
    return path.is_file() and path.suffix not in (".md", ".png")


def _listing(path: Path) -> str:
    return f"`````{path.suffix.removeprefix('.')}\n{path.read_text(encoding='utf-8')}\n`````\n"


def _navigation(texts: dict[Path, str]) -> list[object]:
    """The README's table of pages. One that it leaves out goes with the first page there that links to it."""
    table = texts[CHECKOUT / "README.md"].partition("## Documentation")[2]
    rows = re.findall(r"^\| (.+?) \| (.*\]\(.*) \|$", table, re.MULTILINE)
    sections = {title: [CHECKOUT / link for link in LINK.findall(links)] for title, links in rows}
    sections["Examples"] = [path for path in texts if path.is_relative_to(CHECKOUT / "examples")]
    placed = {CHECKOUT / "README.md", *(path for paths in sections.values() for path in paths)}
    for near in (True, False):
        for paths in sections.values():
            for path in paths:  # It grows meanwhile.
                for link in LINK.findall(texts.get(path, "")):
                    other = (path.parent / link).resolve()
                    if other in texts and other not in placed and (other.parent == path.parent or not near):
                        placed.add(other)
                        paths.append(other)
    pages = {title: [_name(p) + ".md" * _is_source(p) for p in paths] for title, paths in sections.items()}
    examples = pages.pop("Examples")
    pages |= {"Reference": ["reference/python.md", "reference/modules.md", API_PAGE], "Examples": examples}
    return ["README.md", *({title: names} for title, names in pages.items())]
