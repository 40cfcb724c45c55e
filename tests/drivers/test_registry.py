"""Drivers from another package. The one here is the example in docs/devices.md."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from drivers import registry
from drivers.errors import WiringError

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "CONTRIBUTING.md").read_text("utf-8").partition("## Add a vendor")[2]
CACHES = (registry._plugins, registry.driver_class, registry.emulator_class)


def example(language):
    return re.search(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)[1]


def install(folder, groups):
    """Lay the package out as pip does."""
    (folder / "acme_led.py").write_text(example("python"), "utf-8")
    metadata = folder / "acme_led-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-led\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n" + "".join(f"{name} = {path}\n" for name, path in points.items())
            for group, points in groups.items()
        )
    )


@pytest.fixture
def site_packages(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for cache in CACHES:
        cache.cache_clear()
    yield tmp_path
    for cache in CACHES:
        cache.cache_clear()


def test_the_manuals_example_registers_itself_and_passes_the_contract(tmp_path):
    install(tmp_path, tomllib.loads(example("toml"))["project"]["entry-points"])
    suite = ["tests/drivers/test_contract.py", "-k", "acme", "-p", "no:cacheprovider"]
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", f"--basetemp={tmp_path / 'runs'}", *suite],
        cwd=ROOT,
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout
    assert int(re.search(r"(\d+) passed", result.stdout)[1]) > 15


def test_a_package_cannot_take_over_a_built_in_name(site_packages):
    install(site_packages, {"elms.drivers": {"huidu": "acme_led:AcmeScreen"}})
    assert registry.driver_class("huidu").__name__ == "HuiduScreen"
    assert registry.driver_names().count("huidu") == 1


def test_a_broken_package_is_named_and_harms_no_other_driver(site_packages):
    install(site_packages, {"elms.drivers": {"acme": "acme_gone:AcmeScreen"}})
    with pytest.raises(WiringError, match=r"acme cannot be loaded: .*acme_gone"):
        registry.driver_class("acme")
    assert registry.driver_class("cpower").type == "led"


def test_an_unknown_driver_lists_the_known():
    with pytest.raises(WiringError, match=r"unknown driver onbon \(known: .*onbon-bx"):
        registry.driver_class("onbon")
