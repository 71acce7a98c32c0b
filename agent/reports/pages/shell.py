"""Sets a document as a page."""

import re
from base64 import b64encode
from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from importlib import resources

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from agent import __version__
from agent.common.formatter import Formatter
from agent.reports.document import Document
from agent.reports.pages.charts import draw

_PIECES_JOINED = 32
_COMMAND = re.compile(r"`(flarelog [^`]+)`")


def as_page(document: Document, say: Formatter) -> str:
    return _environment().get_template("page.html").render(document=document, say=say)


def page_in_pieces(document: Document, say: Formatter, template: str, **context: object) -> Iterator[bytes]:
    """For one that may be too large to hold whole. Its template extends page.html, and is given the context."""
    stream = _environment().get_template(template).stream(document=document, say=say, **context)
    stream.enable_buffering(_PIECES_JOINED)
    return map(str.encode, stream)


@cache
def asset(name: str) -> Markup:
    """A stylesheet or a script of this package, to be set inside a page."""
    return Markup(resources.files(__package__).joinpath(name).read_text(encoding="utf-8"))


def _digest(name: str) -> str:
    """By which the page's policy lets that one script run, and no other."""
    return "sha256-" + b64encode(sha256(asset(name).encode()).digest()).decode()


def _with_commands(text: str) -> Markup:
    """Messages set a command between backticks, as a terminal has nothing better."""
    return Markup(_COMMAND.sub(r"<code>\1</code>", str(escape(text))))


def _in_css(text: str) -> str:
    """For a string in a stylesheet, where HTML's escapes mean nothing."""
    return "".join(each if each.isalnum() else f"\\{ord(each):x} " for each in text)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals.update(asset=asset, digest=_digest, draw=draw, version=__version__)
    environment.filters["kind"] = lambda part: type(part).__name__
    environment.filters["with_commands"] = _with_commands
    environment.filters["as_code"] = Markup("<code>{}</code>").format
    environment.filters["in_css"] = _in_css
    return environment
