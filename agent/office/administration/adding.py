"""Gives a site its login at the broker and its office key, and writes the folder that is carried to its gateway."""

import base64
import fcntl
import hashlib
import os
import secrets
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import dropwhile, takewhile
from pathlib import Path
from typing import NamedTuple

import tomlkit
from tomlkit.items import Comment, Table

from agent.common.errors import BadInput
from agent.common.files import write_secret
from agent.ledger.sites import load_site
from agent.mqtt.access import read_office_key
from agent.office.administration.folder import unreadable, unwritable
from agent.site.loading import SiteFile
from agent.site.mqtt import Mqtt
from drivers.profiles import profile_files
from drivers.settings import as_text

_RESERVED_LOGINS = ("office", "viewer")
_OWN_CHOICES = ("keepalive", "max_rate", "home_assistant")
"""The keys of a file's [mqtt] that do not depend on the broker."""
_HASH_ROUNDS = 101
"""Mosquitto's own choice. The password is random, so more would add nothing."""


class Broker(NamedTuple):
    settings: Mqtt
    """Its address, its authority and the prefix, as a gateway is to use them."""
    passwords: Path | None
    """Mosquitto's password file. None for a broker whose logins are made elsewhere."""


def add_site(file: SiteFile, broker: Broker, keys: Path, output: Path, *, remote: bool, replace: bool) -> None:
    """With `replace`, a site that was added before gets a new password. It keeps its key."""
    site = file.site.id
    if site in _RESERVED_LOGINS:
        raise BadInput('The login "{site}" hears every site. Give the site another id.', site=site)
    if output.exists():
        raise BadInput("{path} exists. Name a new folder with --output.", path=output)
    key_file, password = keys / f"{site}.key", secrets.token_urlsafe(24)
    with _locked(keys):
        logins = _read_logins(broker.passwords)
        if not replace and (site in logins or key_file.exists()):
            raise BadInput(
                "{site} was added before. If this is another site, give it another id. For a new gateway at that one, "
                "add --replace: the old gateway's password then stops working.",
                site=site,
            )
        key = read_office_key(key_file) if key_file.exists() else secrets.token_hex(32).encode()
        with _new_folder(output) as folder:
            write_secret(folder / f"{site}.password", f"{password}\n".encode(), 0o600)
            write_secret(folder / f"{site}.key", key + b"\n", 0o600)
            _write_site(file, broker.settings, folder, remote)
            _store(key_file, key + b"\n")
            if broker.passwords:
                _store(broker.passwords, "".join((logins | {site: _login_line(site, password)}).values()).encode())


def reload_broker(passwords: Path) -> bool:
    """Whether these are the logins of this machine's own Mosquitto, and it has read them again."""
    if not (passwords.resolve().is_relative_to("/etc/mosquitto") and Path("/run/systemd/system").exists()):
        return False
    with suppress(OSError, subprocess.TimeoutExpired):
        return not subprocess.run(["systemctl", "reload", "mosquitto"], timeout=30, check=False).returncode
    return False


def _write_site(file: SiteFile, broker: Mqtt, folder: Path, remote: bool) -> None:
    """The file with its comments, and all that it names: so that the folder is checked as the gateway will read it."""
    site, document = file.site.id, tomlkit.parse(as_text(file.path.read_bytes()))
    table = {key: value for key, value in document.get("mqtt", {}).items() if key in _OWN_CHOICES}
    table |= broker.model_dump(include={"url", "prefix"}, exclude_defaults=True)
    table |= {"username": site, "password_file": f"{site}.password", "office_key_file": f"{site}.key"}
    if broker.ca_file:
        try:
            authority = Path(broker.ca_file).read_bytes()
        except OSError as error:
            unreadable(error)
        if b"BEGIN CERTIFICATE" not in authority or b"PRIVATE KEY" in authority:
            raise BadInput("{path} should hold the CA's certificate alone, in PEM form.", path=broker.ca_file)
        (folder / "ca.crt").write_bytes(authority)
        table["ca_file"] = "ca.crt"
    _replace_table(document, "mqtt", table)
    if remote:
        document.setdefault("gateway", {})["remote"] = True
    (folder / "site.toml").write_text(tomlkit.dumps(document), encoding="utf-8")
    used = {instrument.profile for instrument in file.site.instruments.values()}
    for name, path in profile_files(file.path.parent).items():
        if name in used and path.parent == file.path.parent / "profiles":
            (folder / "profiles").mkdir(exist_ok=True)
            shutil.copyfile(path, folder / "profiles" / path.name)
    load_site(folder / "site.toml")


def _replace_table(document: tomlkit.TOMLDocument, name: str, values: Mapping[str, object]) -> None:
    """Keeps the comments that follow it after an empty line: tomlkit counts them as part of the table."""
    old, new = document.get(name), tomlkit.table()
    new.update(values)
    if isinstance(old, Table) and not old.is_super_table():
        after_keys = [item for _, item in takewhile(lambda each: each[0] is None, reversed(old.value.body))]
        for item in dropwhile(lambda each: isinstance(each, Comment), reversed(after_keys)):
            new.append(None, item)
    else:
        document.pop(name, None)
    document[name] = new


def _read_logins(passwords: Path | None) -> dict[str, str]:
    """Each line of the file, by its login."""
    try:
        lines = passwords.read_text(encoding="utf-8").splitlines() if passwords else []
    except OSError as error:
        unreadable(error)
    return {line.partition(":")[0]: f"{line}\n" for line in lines}


def _login_line(name: str, password: str) -> str:
    """As mosquitto_passwd writes it."""
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _HASH_ROUNDS)
    return f"{name}:$7${_HASH_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}\n"


def _store(path: Path, content: bytes) -> None:
    try:
        write_secret(path, content, 0o640)
    except OSError as error:
        unwritable(path, error)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Two sites that are added at once must not lose each other's login."""
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        unreadable(error)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _new_folder(path: Path) -> Iterator[Path]:
    """It appears whole or not at all, and only its owner may look inside: under sudo, whoever ran that."""
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=f".{path.name}.") as outer:
            (folder := Path(outer, path.name)).mkdir(0o700)
            yield folder
            with suppress(KeyError, ValueError, PermissionError):
                for each in (folder, *folder.rglob("*")):
                    os.chown(each, int(os.environ["SUDO_UID"]), int(os.environ["SUDO_GID"]))
            folder.rename(path)
    except OSError as error:
        unwritable(path, error)
