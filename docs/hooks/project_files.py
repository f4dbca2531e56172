"""Bring into the site, under project/, each file outside docs/ that a page links to. So links work in both places."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from notebook_page import notebook_page

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
_FOLDER = "project/"
_PICTURES = (".png", ".svg")
# Code comes first, so that what looks like a link inside it is left alone.
_CODE_OR_LINK = re.compile(r"^```.*?^```|\]\((?!\w+:)(?P<path>[^)#\s]+)", re.DOTALL | re.MULTILINE)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    unread = list(files.documentation_pages())
    while unread:
        page = unread.pop()
        for link in _CODE_OR_LINK.finditer(page.content_string):
            target = _target(page, link)
            if target and not target.is_relative_to(DOCS) and _uri(target) not in files.src_uris:
                files.append(added := File.generated(config, _uri(target), content=_content(target)))
                unread += [added] if added.is_documentation_page() else []
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    def relinked(link: re.Match[str]) -> str:
        if target := _target(page.file, link):
            return "](" + posixpath.relpath(_uri(target), posixpath.dirname(page.file.src_uri) or ".")
        return link[0]

    return _CODE_OR_LINK.sub(relinked, markdown)


def _target(page: File, link: re.Match[str]) -> Path | None:
    """None if the project has no such file. MkDocs then judges the link as it stands."""
    if not link["path"]:
        return None
    uri = page.src_uri
    source = ROOT / uri.removeprefix(_FOLDER) if uri.startswith(_FOLDER) else DOCS / uri
    target = (source.parent / link["path"]).resolve()
    if (target / "README.md").exists():
        target /= "README.md"
    return target if target.exists() and target.is_relative_to(ROOT) else None


def _uri(path: Path) -> str:
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    ending = "" if path.suffix in (".md", *_PICTURES) else ".md"
    return _FOLDER + path.relative_to(ROOT).as_posix() + ending


def _content(path: Path) -> str | bytes:
    title = f"# `{path.relative_to(ROOT).as_posix()}`\n\n"
    if path.is_dir():
        return title + "".join(f"- `{own.name}`\n" for own in sorted(path.glob("[!._]*")))
    if path.suffix in (".md", *_PICTURES):
        return path.read_bytes()
    if path.suffix == ".ipynb":
        return notebook_page(path)
    return f"{title}````{path.suffix[1:]}\n{path.read_text(encoding='utf-8')}````\n"
