"""Every released name, member, argument and flag is still there."""

import inspect
import json
from importlib import import_module

import pytest
from typer.main import get_command

from gridrisk.cli.main import app
from tests.support import ROOT

RELEASES = [
    json.loads(path.read_text()) for path in sorted(ROOT.glob("tests/released/interface-*.json"))
]
NAMES = [each for release in RELEASES for each in release["names"].items()]
FLAGS = [each for release in RELEASES for each in release["flags"].items()]


@pytest.mark.parametrize(("place", "released"), NAMES, ids=[place for place, _ in NAMES])
def test_a_name_imports_and_takes_its_arguments(place, released):
    package, name = place.split(":")
    module = import_module(package)
    value = getattr(module, name)
    assert name in module.__all__
    assert not [each for each in released.get("members", "").split() if not hasattr(value, each)]
    if parameters := released["parameters"].split():
        now = inspect.signature(value).parameters
        by_position = [each for each in parameters if each[0] != "*"]
        positional = [each.name for each in now.values() if each.kind is each.POSITIONAL_OR_KEYWORD]
        assert positional[: len(by_position)] == by_position
        names = {each.lstrip("*") for each in parameters}
        assert names <= set(now)
        added = [
            now[each] for each in set(now) - names if now[each].kind is not now[each].VAR_KEYWORD
        ]
        assert all(each.default is not each.empty for each in added)


@pytest.mark.parametrize(("command", "flags"), FLAGS, ids=[command for command, _ in FLAGS])
def test_a_command_takes_its_flags(command, flags):
    options = get_command(app).commands[command].params
    assert set(flags.split()) <= {
        flag for each in options for flag in each.opts + each.secondary_opts
    }
