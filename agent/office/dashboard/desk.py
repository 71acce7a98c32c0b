"""What every page works with: the office's data, and the language of whoever is reading."""

import threading
from collections.abc import Callable
from datetime import UTC, tzinfo
from typing import NoReturn

from flask import abort, current_app, render_template, request

from agent.journal.database import Database
from agent.ledger.ledger import Ledger
from agent.office.charts import Charts
from agent.office.dashboard.access import Access
from agent.office.dashboard.speech import Speech
from agent.office.fleet import Fleet
from agent.office.standing import Standing
from agent.site.language import Language
from agent.site.times import zone

LANGUAGE_COOKIE = "flarelog-language"


class Desk:
    def __init__(self, database: Database, access: Access, now: Callable[[], float]) -> None:
        self.database, self.access = database, access
        self.fleet, self.charts = Fleet(database, now), Charts(database)
        self.saving = threading.Lock()
        self.saved: dict[tuple[str, ...], str] = {}
        """The REF that each form sent since the start was saved as."""
        self._now = now

    def now(self) -> int:
        return int(self._now())

    def standing(self, site_id: str) -> Standing:
        return self.fleet.site(site_id) or refuse(404, "There is no such site.", "No existe ese sitio.")

    def ledger(self, site: Standing) -> Ledger:
        return Ledger.recorded(self.database, site.id, self._now)


def desk() -> Desk:
    found: Desk = current_app.extensions["desk"]
    return found


def language() -> Language:
    """The one just chosen, or else the one chosen before, or else the browser's."""
    browsers = (tag.lower().partition("-")[0] for tag, quality in request.accept_languages if quality)
    choices = (request.args.get("lang"), request.cookies.get(LANGUAGE_COOKIE), *browsers)
    return "es" if next((each for each in choices if each in ("en", "es")), "en") == "es" else "en"


def speech(site: Standing | None = None) -> Speech:
    """Times are the site's own, wherever the reader is."""
    local: tzinfo = zone(site.timezone) if site else UTC
    return Speech(language(), local, site.as_of if site else desk().now())


def page(template: str, site: Standing | None = None, **context: object) -> str:
    return render_template(template, site=site, say=speech(site), **context)


def refuse(status: int, en: str, es: str) -> NoReturn:
    abort(status, speech()(en, es))
