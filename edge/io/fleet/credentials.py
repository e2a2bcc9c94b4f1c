"""How a device or the collector logs in to its broker, and whom it trusts."""

import logging
import ssl
from pathlib import Path

from paho.mqtt.client import Client

from edge.config.fleet import MqttConfig
from edge.errors import UserError
from edge.text import read_text

log = logging.getLogger(__name__)


class Credentials:
    """Read once, at the start, so that a wrong path is a mistake in the configuration."""

    def __init__(self, config: MqttConfig) -> None:
        self._username = config.username
        self.password: str | None = None
        if config.password_file:
            self.password = _read_password(Path(config.password_file))
        self._tls = _tls_context(config) if config.uses_tls else None

    def give_to(self, client: Client) -> None:
        client.username_pw_set(self._username, self.password)
        if self._tls:
            client.tls_set_context(self._tls)


def _read_password(path: Path) -> str:
    """Blank lines are no part of it. Spaces on its own line may be, so they stay."""
    password = "\n".join(filter(str.strip, read_text(path, 1).split("\n")))
    if password != password.strip():
        log.warning("the password in %s begins or ends with a space, which counts", path)
    return password


def _tls_context(config: MqttConfig) -> ssl.SSLContext:
    """The broker's certificate and name are always checked."""
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
    except OSError as error:
        raise UserError(f"mqtt.ca_file {config.ca_file}: {_reason(error)}") from None
    try:
        if config.certificate_file:
            context.load_cert_chain(config.certificate_file, password="")
    except OSError as error:
        reason = _reason(error, " with its unencrypted key")
        raise UserError(f"mqtt.certificate_file {config.certificate_file}: {reason}") from None
    return context


def _reason(error: OSError, more: str = "") -> str | None:
    if not isinstance(error, ssl.SSLError):
        return error.strerror
    return f"not a PEM certificate{more}; PEM is plain text, and neither UTF-16 nor DER"
