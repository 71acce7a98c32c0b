"""Sets a document as a page."""

from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib import resources

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from agent import __version__
from agent.reports.document import Document
from agent.reports.pages.charts import draw
from agent.reports.voice import Voice


def as_page(document: Document, say: Voice, template: str = "page.html", **context: object) -> str:
    """Another template extends page.html, and is given the context."""
    return _environment().get_template(template).render(document=document, say=say, **context)


@cache
def asset(name: str) -> Markup:
    """A stylesheet or a script of this package, to be set inside a page."""
    return Markup(resources.files(__package__).joinpath(name).read_text(encoding="utf-8"))


def _digest(name: str) -> str:
    """By which the page's policy lets that one script run, and no other."""
    return "sha256-" + b64encode(sha256(asset(name).encode()).digest()).decode()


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
    return environment
