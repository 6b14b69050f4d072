"""Tasks whose trouble is reported, and does not stop the counting."""

import asyncio
import logging

from tjwatch.common.backoff import Backoff
from tjwatch.common.errors import InputError
from tjwatch.config import WebConfig
from tjwatch.service.state import AgentState
from tjwatch.store import schema
from tjwatch.web import serve
from tjwatch.web.view import AgentView

log = logging.getLogger(__name__)

_FIRST_BACKUP_S = 2.0


async def keep_backups(state: AgentState) -> None:
    """Often at first, so that a new installation is not long without one."""
    wait = _FIRST_BACKUP_S
    while True:
        await asyncio.sleep(min(wait, state.monitor.config.agent.backup_interval))
        if state.monitor.tally.accepted and state.problem is None:
            wait = min(8 * wait, 1e9)
            try:
                await asyncio.to_thread(state.back_up)
            except schema.STORAGE_ERRORS as error:
                log.error("cannot make a backup: %s", error)
                if schema.is_damage(error):
                    state.storage_failed(error)


async def serve_page(config: WebConfig, view: AgentView, problems: dict[str, str]) -> None:
    problems.clear()
    backoff = Backoff(first_s=1.0, longest_s=60.0)
    while config.enabled:
        try:
            async with serve(config, view) as url:
                problems.clear()
                log.info("the status page is at %s", url)
                await asyncio.Future()
        except (OSError, InputError) as error:
            if not problems:
                log.error("no status page on %s: %s; trying again", config.listen, error)
            problems["web"] = f"cannot listen on {config.listen}: {error}"
            await asyncio.sleep(backoff.next())
