"""How a site reaches its broker. Secrets are named by file, and never held here."""

from agent.site.fields import Seconds
from drivers.settings import Table


class Mqtt(Table):
    url: str
    username: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    office_key_file: str | None = None
    prefix: str = "flarelog"
    keepalive: Seconds = 60
    home_assistant: bool = True
