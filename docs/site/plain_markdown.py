"""What the site needs beyond plain Markdown, so that the pages read the same on a git host."""

import re

from sphinx.application import Sphinx

INDEXES = ("index", "tutorials", "how-to", "reference", "explanation")


def link_to_gallery(app: Sphinx, page: str, source: list[str]) -> None:
    """A link to an example's script leads to its page, and one to their folder to the gallery."""
    source[0] = re.sub(
        r"\]\(\.\./examples/gallery/(?:(\w+)\.py)?\)",
        lambda link: f"](generated/gallery/{link[1] or 'index'}.rst)",
        source[0],
    )


def add_toctree(app: Sphinx, page: str, source: list[str]) -> None:
    """The links that begin the rows of an index's tables are the pages below it."""
    if page in INDEXES:
        rows = re.findall(r"^\| \[(.*?)\]\(([\w/-]+)\.(?:md|rst)\)", source[0], re.MULTILINE)
        entries = "\n".join(f"{title} <{target}>" for title, target in rows)
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{entries}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", link_to_gallery)
    app.connect("source-read", add_toctree)
