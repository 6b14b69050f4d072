"""The checks on a configuration that need more than its text."""

from tjwatch.common.errors import InputError
from tjwatch.config import Config
from tjwatch.config.modules import build_modules
from tjwatch.outputs.registry import build_outputs


def check_usable(config: Config) -> None:
    """Build every model, and read every secret and certificate."""
    build_modules(config)
    section = "mqtt: "
    try:
        config.mqtt.read_password()
        if config.mqtt.uses_tls:
            config.mqtt.tls_context()
        section = "web: "
        config.web.read_token()
        section = ""  # An output names itself.
        build_outputs(config)
    except InputError as error:
        raise InputError(f"bad configuration:\n  {section}{error}") from None


def check_reloadable(running: Config, new: Config) -> None:
    check_usable(new)
    for key in ("name", "state_dir", "kernel"):
        if getattr(running.agent, key) != getattr(new.agent, key):
            raise InputError(f"agent.{key} changes only with a restart")
