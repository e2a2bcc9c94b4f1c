"""The console's commands that read and change the configuration. All slow work is the worker's."""

import re
from functools import partial
from typing import Any

from edge.config import keys
from edge.config.file import ConfigFile, differences, edited
from edge.config.load import parse_document
from edge.config.sections import PI_CAMERA
from edge.errors import UserError, suggestion
from edge.io.passphrase import hash_passphrase
from edge.runtime.console.limits import check_change
from edge.runtime.console.mistakes import check_setting
from edge.runtime.host import Host
from edge.worker import Worker

ASSIGNMENT = re.compile(r"(?P<key>[^\s=]+)[\s=]+(?P<value>.+)")


class Settings:
    """Changes gather in `draft`. Each is checked when it is set, and all together at `apply`."""

    def __init__(self, device: Host, file: ConfigFile, disk: Worker) -> None:
        self.draft: str | None = None
        self._device, self._file, self._disk = device, file, disk

    async def get(self, key: str) -> list[str]:
        if self._device.config is None:
            raise UserError("no settings are in force; see: status, and: file")
        settings = dict(keys.leaves(self._device.config.model_dump()))
        wanted = {n: v for n, v in settings.items() if not key or f"{n}.".startswith(f"{key}.")}
        if not wanted:
            raise UserError(f"that is not set, or not a setting{suggestion(key[:60], settings)}")
        return await self._disk.run(partial(_listing, wanted))

    async def file(self, _: str) -> list[str]:
        def read() -> list[str]:
            document = parse_document(self._file.text(), self._file.path)
            return _listing(dict(keys.leaves(document.unwrap())))

        return await self._disk.run(read)

    async def set(self, words: str) -> list[str]:
        if (match := ASSIGNMENT.fullmatch(words)) is None:
            raise UserError("say: set KEY VALUE, as in: set camera.fps 10")
        value = await self._disk.run(partial(keys.parse_value, match["value"]))
        return await self._edit(match["key"], value)

    async def unset(self, key: str) -> list[str]:
        return await self._edit(key, None)

    async def passphrase(self, new: str) -> list[str]:
        hashed = await self._disk.run(partial(hash_passphrase, new))
        return await self._edit("console.passphrase_hash", hashed)

    async def changes(self, _: str) -> list[str]:
        if (draft := self.draft) is None:
            return []
        return await self._disk.run(lambda: differences(self._file.text(), draft, self._file.path))

    async def discard(self, _: str) -> list[str]:
        self.draft = None
        return []

    async def apply(self, _: str) -> list[str]:
        changes = await self.changes("")
        if not changes or self.draft is None:
            raise UserError("nothing has been changed")
        notes = await self._disk.run(partial(self._apply, self.draft))
        self._restart("applied", changes=changes)
        restarting = "restarting; the change is undone unless the device comes up healthy"
        return [*(f"note: {note}" for note in notes), restarting]

    async def keep(self, _: str) -> list[str]:
        if not await self._disk.run(self._file.keep):
            raise UserError("no change is on trial")
        self._device.announce("config", action="kept")
        return []

    async def rollback(self, _: str) -> list[str]:
        await self._disk.run(self._file.roll_back)
        self._restart("rolled back")
        return ["restarting"]

    def _apply(self, text: str) -> list[str]:
        """What is drawn on a Pi camera's whole view must not bring the narrow one back."""
        path, running = self._file.path, self._device.config
        if running and PI_CAMERA.fullmatch(running.camera.source) and running.has_full_view:
            given = keys.leaves(parse_document(text, path).unwrap())
            if not any(key.lower() == "camera.full_view" for key, _ in given):
                text = edited(text, path, "camera.full_view", True)
        return self._file.apply(text)

    async def _edit(self, key: str, value: Any) -> list[str]:
        file, draft = self._file, self.draft

        def edit() -> str:
            text = edited(draft or file.text(), file.path, key, value)
            check_change(file.text(), text, file.path)
            if value is not None:
                check_setting(text, file.path, key)
            return text

        self.draft = await self._disk.run(edit)
        return []

    def _restart(self, action: str, **fields: object) -> None:
        self._device.announce("config", action=action, **fields)
        self._device.wants_restart = True


def _listing(settings: dict[str, Any]) -> list[str]:
    return [f"{key} = {keys.shown(key, value)}" for key, value in settings.items()]
