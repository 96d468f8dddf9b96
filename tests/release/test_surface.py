"""What a release offered is still offered. Additions are free; removals and changes are not."""

import json
from pathlib import Path

import pytest
import surface

from volpomp import cli
from volpomp._moved import cache_name

SNAPSHOTS = sorted(Path(__file__).parent.glob("*/surface.json"))
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=SNAPSHOTS, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def broken_calls(old, new):
    """The ways in which a call that suited the old signature may fail, or mean something else."""
    now = {name: (at, kind, default) for at, (name, kind, default) in enumerate(new)}
    for at, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in (kind for _, kind, _ in new):
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif kind in BY_POSITION and now[name][:2] != (at, kind):
            yield f"{name} has moved"
        # None is how a function comes to choose the value for itself.
        elif default is not None and now[name][2] not in (default, "None"):
            yield f"{name} defaults to {now[name][2]}, not {default}"
    before = {name for name, _, _ in old}
    for name, kind, default in new:
        if name not in before and default is None and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


def broken_members(old, cls):
    now = surface.members(cls)
    for name, signature in old.items():
        if name not in now:
            yield f"{name} is gone"
        elif signature is not None:
            yield from (f"{name}: {fault}" for fault in broken_calls(signature, now[name] or []))


@pytest.mark.parametrize(
    ("new", "allowed"),
    [
        (lambda a, b=1, *, c=2, d=3: None, True),
        (lambda a, b=1, c=2: None, True),
        (lambda a, b=1: None, False),
        (lambda a, d=0, b=1, *, c=2: None, False),
        (lambda a, b=5, *, c=2: None, False),
        (lambda a, b, *, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
    ],
)
def test_the_comparison_tells_additions_from_breaks(new, allowed):
    old = surface.signature(lambda a, b=1, *, c=2: None)
    assert (not list(broken_calls(old, surface.signature(new)))) == allowed


def test_names_and_signatures(released):
    faults = []
    for name, signature in released["names"].items():
        value = surface.resolve(name)
        if signature is not None:
            faults += [f"{name}: {f}" for f in broken_calls(signature, surface.signature(value))]
    assert not faults


def test_errors_are_caught_as_before(released):
    for name, bases in released["errors"].items():
        assert set(bases) <= {base.__name__ for base in surface.resolve(name).__mro__}, name


def test_results_keep_their_attributes(released):
    """A class that only comes back from a function may move, or take another name."""
    classes = surface.result_classes(map(surface.resolve, released["names"]))
    faults = {}
    for name, old in released["classes"].items():
        heirs = [cls for cls in classes if cache_name(cls) == name.rpartition(".")[2]]
        found = min(([*broken_members(old, cls)] for cls in heirs), key=len, default=["gone"])
        if found:
            faults[name] = found
    assert not faults


def test_flags(released):
    for command, flags in released["commands"].items():
        assert command in cli.COMMANDS
        now = surface.flags(command)
        for flag, old in flags.items():
            choices = now[flag]["choices"]
            assert now[flag]["default"] == old["default"], (command, flag)
            assert not choices or set(old["choices"]) <= set(choices), (command, flag)
