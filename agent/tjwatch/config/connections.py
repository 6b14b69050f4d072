"""Where the agent connects and listens, and with which credentials."""

import ipaddress
import ssl
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from tjwatch.common.errors import InputError
from tjwatch.config.values import PositiveDuration, Section, TopicFilter, Whole
from tjwatch_models.units import DAY

LOAD_TOPICS = "tjwatch/+/+/load"


def _read_secret(key: str, value: SecretStr | None, file: Path | None) -> str | None:
    """Read when needed, so that `status` works for a user who may not see the secrets."""
    if file is None:
        return (value.get_secret_value() or None) if value else None
    try:
        secret = file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"cannot read {key}_file {file}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{key}_file {file} is not UTF-8 text") from None
    if not secret:
        raise InputError(f"{key}_file {file} is empty")
    return secret


class _Token(Section):
    token: SecretStr | None = None
    token_file: Path | None = None

    def read_token(self) -> str | None:
        token = _read_secret("token", self.token, self.token_file)
        # HTTP libraries quote an invalid header in their errors, which would put it in the log.
        if token and not (token.isascii() and token.isprintable()):
            raise InputError("a token must be one line of printable ASCII")
        return token.strip() if token else None


class _Client(Section):
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    def read_password(self) -> str | None:
        return _read_secret("password", self.password, self.password_file)

    def tls_context(self) -> ssl.SSLContext:
        """Verifies the server against `ca_file`, or else the system's authorities."""
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(f"cannot load ca_file {self.ca_file}: {error.strerror}") from None
        if self.cert_file:
            try:
                # Without a password, OpenSSL would prompt for one on an encrypted key.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
            except OSError as error:
                raise InputError(
                    f"cannot load cert_file {self.cert_file} with key_file {self.key_file} "
                    f"(both must be unencrypted PEM, and belong together): {error.strerror}"
                ) from None
        return context


class MqttConfig(_Client):
    host: str = Field("127.0.0.1", min_length=1)
    port: Whole = Field(1883, ge=1, le=65535)
    protocol: Literal["5", "3.1.1"] = "5"
    client_id: str | None = Field(None, min_length=1)
    topics: tuple[TopicFilter, ...] = ("tjwatch/+/+/+/tj", "tjwatch/+/+/tj", LOAD_TOPICS)
    tls: bool = False
    retain: bool = True
    keepalive: PositiveDuration = Field(60.0, ge=1, le=65535)
    session_expiry: PositiveDuration = Field(365 * DAY, ge=1, lt=2**32)

    @field_validator("protocol", mode="before")
    @classmethod
    def _version_as_text(cls, value: object) -> object:
        return "5" if value in (5, "5.0") else value

    @field_validator("topics")
    @classmethod
    def _only_own_formats(cls, topics: tuple[str, ...]) -> tuple[str, ...]:
        for topic in topics:
            if (topic.count("/"), topic.rpartition("/")[2]) not in (
                (4, "tj"),
                (3, "tj"),
                (3, "load"),
            ):
                raise ValueError(
                    f"{topic!r} must be like tjwatch/+/+/+/tj, tjwatch/+/+/tj or {LOAD_TOPICS}; "
                    "for other topics, use [[sources]]"
                )
        return topics

    @field_validator("host")
    @classmethod
    def _bare_host(cls, host: str) -> str:
        if {"/", "@", " "} & set(host) or host.count(":") == 1:
            raise ValueError("give only the host name or address; the port has its own key")
        return host

    @property
    def uses_tls(self) -> bool:
        return self.tls or self.ca_file is not None or self.cert_file is not None


class HttpConfig(_Client, _Token):
    url: str = Field(repr=False)
    timeout: PositiveDuration = 10.0

    @field_validator("url")
    @classmethod
    def _web_address(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or not url.isprintable() or " " in url:
            raise ValueError("expected an address such as http://host:port")
        if "@" in parts.netloc:
            raise ValueError("put credentials in username and password_file, not in the address")
        return url

    @property
    def origin(self) -> str:
        """The address without its path and query, which may hold a secret. Safe to log."""
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc}"


class InfluxConfig(HttpConfig):
    url: str = Field("http://127.0.0.1:8086", repr=False)
    database: str = Field("tjwatch", min_length=1)
    retention_policy: str | None = None
    org: str | None = None
    bucket: str | None = None


class WebhookConfig(HttpConfig):
    format: Literal["json", "slack", "mattermost", "google-chat", "discord", "teams"] = "json"


class AlertmanagerConfig(HttpConfig):
    url: str = Field("http://127.0.0.1:9093", repr=False)
    resend_interval: PositiveDuration = 60.0


class WebConfig(_Token):
    enabled: bool = True
    listen: str = "127.0.0.1:8650"

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        host, _, port = self.listen.rpartition(":")
        if not host or not port.isdecimal() or int(port) > 65535:
            raise ValueError(f"listen is {self.listen!r}; expected an address like 127.0.0.1:8650")
        if self.enabled and not self.is_loopback and not (self.token or self.token_file):
            raise ValueError(f"listen on {host} needs token or token_file: it is not loopback")
        return self

    @property
    def host(self) -> str:
        return self.listen.rpartition(":")[0].strip("[]")

    @property
    def port(self) -> int:
        return int(self.listen.rpartition(":")[2])

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"
