"""A certificate authority for one test, made with OpenSSL."""

import subprocess

from tests.support.system import program


class Authority:
    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self.certificate, self._key = self._make("ca")

    def issue(self, name, host="IP:127.0.0.1"):
        """The files of a certificate and of its key."""
        extensions = ["-addext", f"subjectAltName={host}", "-addext", "basicConstraints=CA:FALSE"]
        return self._make(name, "-CA", self.certificate, "-CAkey", self._key, *extensions)

    def _make(self, name, *options):
        certificate, key = self._folder / f"{name}.crt", self._folder / f"{name}.key"
        command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split()  # noqa: SIM905
        if not options:
            options = ("-addext", "keyUsage=critical,keyCertSign")
        files = ["-subj", f"/CN={self._folder.name} {name}", "-out", certificate, "-keyout", key]
        subprocess.run([program("openssl", "openssl"), *command, *files, *options], check=True, capture_output=True)
        return certificate, key
