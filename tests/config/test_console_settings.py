"""What the console's `apply` writes into the file."""

import asyncio
from types import SimpleNamespace

import pytest

from edge.config.file import ConfigFile
from edge.config.load import load_config
from edge.runtime.console.settings import Settings
from edge.worker import Worker


@pytest.mark.parametrize(
    ("camera", "change", "has_full_view"),
    [
        ("[camera]\nfull_view = true", "camera.full_view false", False),
        ("[camera]\nFull_View = true", "camera.full_view false", False),
        ("[Camera]", "camera.full_view false", False),
        ("[Camera]", "camera.view_deg 80", True),
    ],
)
def test_a_pi_camera_keeps_its_whole_view_unless_told_not_to(
    tmp_path, camera, change, has_full_view
):
    (path := tmp_path / "bike.toml").write_text(f'profile = "bike"\n{camera}\nsource = "pi"\n')
    device = SimpleNamespace(config=load_config(path), announce=lambda *_, **__: None)
    settings = Settings(device, ConfigFile(path), Worker("configuration", 4))
    asyncio.run(settings.set(change))
    asyncio.run(settings.apply(""))
    assert load_config(path).has_full_view is has_full_view
