"""How a server is set up: the defaults, then a settings file, then flags."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, Struct, field

from exchange.model.errors import UserError
from exchange.rules import files
from exchange.runtime.clock import MAX_SPEED
from gateway.fix.settings import FixSettings
from gateway.web.settings import WebSettings

_Port = Annotated[int, Meta(ge=0, le=65535)]  # 0 picks a free one


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    host: str = "127.0.0.1"
    fix_port: _Port = 9878
    http_port: _Port = 8080
    mqtt: bool = True
    mqtt_port: _Port = 1883  # of the embedded broker
    mqtt_url: str | None = None  # another broker, in its place
    mqtt_password: str | None = None  # for that broker, where the URL should not carry it
    token: str | None = None  # the operator's; made afresh where not given
    data_dir: Path | None = None
    fsync: bool = False
    snapshot_megabytes: Annotated[float, Meta(ge=0.01, le=4096)] = 8.0
    speed: Annotated[float, Meta(ge=0, le=MAX_SPEED)] | None = None  # the stored run's, or 1
    fix: FixSettings = field(default_factory=FixSettings)
    web: WebSettings = field(default_factory=WebSettings)

    def __post_init__(self) -> None:
        if self.token is not None and not re.fullmatch(r"[!-~]{1,512}", self.token):
            raise ValueError("token must be 1 to 512 ASCII characters, with no space")
        if not self.host.strip():
            raise ValueError("host is empty; 127.0.0.1 is this machine only, 0.0.0.0 is everyone")


def load_settings(path: Path | None = None, **flags: Any) -> Settings:
    """A flag that is not None overrides the file."""
    data: dict[str, Any] = {}
    if path is not None:
        data = _expand(files.read_toml(path.expanduser()), path, "")
        if isinstance(folder := data.get("data_dir"), str):
            data["data_dir"] = path.parent / Path(folder).expanduser()
        files.convert(data, Settings, str(path))
    if flags.get("mqtt_port") is not None:
        if flags.get("mqtt_url") is not None:
            raise UserError("give --mqtt-port for the embedded broker or --mqtt-url, not both")
        data.pop("mqtt_url", None)
    data |= {name: value for name, value in flags.items() if value is not None}
    return files.convert(data, Settings, "options")


def _expand(value: Any, path: Path, key: str) -> Any:
    """A text that is all "${NAME}" comes from the environment, which keeps secrets out of files."""
    if isinstance(value, dict):
        return {name: _expand(item, path, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, list):
        return [_expand(item, path, f"{key}[{place}]") for place, item in enumerate(value)]
    found = re.fullmatch(r"\$\{(\w+)\}", value) if isinstance(value, str) else None
    if found and not os.environ.get(found[1]):
        raise UserError(f"{path}: {key[1:]}: the environment variable {found[1]} is not set")
    return os.environ[found[1]] if found else value
