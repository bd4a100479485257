"""TLS and SASL to Kafka, from the `GAITSTREAM_KAFKA_*` variables. Every client uses them."""

import os
import ssl
from dataclasses import dataclass, field
from typing import Any

from ..schemas.errors import InputError, suggest
from ..schemas.secrets import read_secret

_PREFIX = "GAITSTREAM_KAFKA_"
_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_SSL", "SASL_PLAINTEXT")
_MECHANISMS = ("SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN")


@dataclass(frozen=True)
class Security:
    protocol: str
    tls: ssl.SSLContext | None = None
    mechanism: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def client_options(self) -> dict[str, Any]:
        """As aiokafka names them."""
        options: dict[str, Any] = {"security_protocol": self.protocol, "ssl_context": self.tls}
        if self.mechanism:
            options |= {
                "sasl_mechanism": self.mechanism,
                "sasl_plain_username": self.username,
                "sasl_plain_password": self.password,
            }
        return options


def read_security() -> Security:
    """Refuses settings that would be ignored, so that nobody believes a plain connection to be protected."""
    protocol = _choice("SECURITY_PROTOCOL", _PROTOCOLS)
    username, password = read_secret(f"{_PREFIX}USERNAME"), read_secret(f"{_PREFIX}PASSWORD")
    files = {name: path for name in ("CA_FILE", "CERT_FILE", "KEY_FILE") if (path := os.environ.get(_PREFIX + name))}
    uses_tls, uses_sasl = protocol.endswith("SSL"), protocol.startswith("SASL")
    if (files and not uses_tls) or ((username or password) and not uses_sasl):
        raise InputError(
            f"{_PREFIX}SECURITY_PROTOCOL is {protocol}, which would ignore the certificates or the password that are "
            "set. Use SSL for certificates, and SASL_SSL for a password too."
        )
    tls = _tls(files) if uses_tls else None
    if not uses_sasl:
        return Security(protocol, tls)
    if not (username and password):
        raise InputError(f"{protocol} needs {_PREFIX}USERNAME, and {_PREFIX}PASSWORD or {_PREFIX}PASSWORD_FILE.")
    return Security(protocol, tls, _choice("SASL_MECHANISM", _MECHANISMS), username, password)


def _choice(name: str, known: tuple[str, ...]) -> str:
    value = (os.environ.get(_PREFIX + name) or known[0]).upper()
    if value not in known:
        raise InputError(f"Unknown {_PREFIX}{name} {value!r}. {suggest(value, known)}")
    return value


def _tls(files: dict[str, str]) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=files.get("CA_FILE"))
        if "CERT_FILE" in files:
            context.load_cert_chain(files["CERT_FILE"], files.get("KEY_FILE"), password=lambda: "")
    except OSError as error:
        raise InputError(f"Cannot load Kafka's certificates from {', '.join(files.values())}: {error}") from None
    return context
