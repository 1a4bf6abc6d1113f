"""The [influxdb] and [retention] sections."""

from pathlib import Path
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, ValidationInfo, field_validator

from core.settings.base import Section, SitePath


class InfluxSettings(Section):
    url: str
    # For 1.x, "database" or "database/retention policy".
    bucket: str = Field("nightflow", pattern=r'^[^"\\\s/][^"\\\r\n]*$')
    org: str = ""  # 2.x only
    token: SecretStr | None = None  # for 1.x, "user:password"
    ca_file: SitePath | None = None  # for a server whose certificate the system does not trust

    @property
    def login(self) -> str | None:
        """The token, if it is a user's name and password. The tokens of 2.x have no colon."""
        text = self.token.get_secret_value() if self.token else ""
        return text if ":" in text else None

    @field_validator("url")
    @classmethod
    def _plain_address(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.username or parts.password or parts.query:
            raise ValueError('put the login in `token`, as "user:password", not in the address')
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("use an address like http://127.0.0.1:8086")
        return url.rstrip("/")

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        text = token.get_secret_value() if token else ""
        if not (text.isascii() and text.isprintable()):
            raise ValueError("use printable ASCII characters only, with no line break")
        return token

    @field_validator("ca_file")
    @classmethod
    def _needs_tls(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        if path and urlsplit(info.data.get("url", "https:")).scheme != "https":
            raise ValueError("a certificate is used only with an https:// url")
        return path


class RetentionSettings(Section):
    journal_days: int = Field(90, ge=1)  # raw frames, counted from their arrival
    # Readings and imported flows; for ever if unset. Estimates look back for weeks.
    readings_days: int | None = Field(None, ge=90)
