"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest
from released import surface

RELEASES = sorted((Path(__file__).parent / "data").glob("api-*.json"))


def accepts(new, old):
    """Whether every call that the `old` parameters allowed means the same with the `new`."""
    places = [[p[0] for p in side if p[1].startswith("POSITIONAL")] for side in (new, old)]
    now, names = {name: rest for name, *rest in new}, {name for name, *_ in old}
    return (
        places[0][: len(places[1])] == places[1]
        and all(name in now and now[name][0] == kind for name, kind, _ in old)
        and all(default in (None, now[name][1]) for name, _, default in old)
        and all(name in names or default or "VAR" in kind for name, kind, default in new)
    )


def broken(now, then):
    """An `__iter__` that was None only forbade iteration."""
    return [
        name
        for name, old in then.items()
        if old is not None or not name.endswith(".__iter__")
        if name not in now
        or (old is None) != (now[name] is None)
        or not accepts(now[name] or [], old or [])
    ]


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_signature_and_flag_still_works(path):
    assert broken(surface(), json.loads(path.read_text())) == []


@pytest.mark.parametrize(
    "change",
    [
        lambda old: None,
        lambda old: old[:-1],
        lambda old: [old[1], old[0], *old[2:]],
        lambda old: [*old[:3], ["tol", "POSITIONAL_OR_KEYWORD", "1e-09"], *old[4:]],
        lambda old: [*old, ["lattice", "KEYWORD_ONLY", None]],
    ],
)
def test_a_break_is_seen(change):
    then = json.loads(RELEASES[0].read_text())
    assert broken(then | {"pushasep.solve": change(then["pushasep.solve"])}, then)
