"""Whatever worked with release 39d3a2b still does."""

import json
from pathlib import Path

import pytest

import symdyn
from tests.release import surface

RELEASE = json.loads(Path(__file__).with_name("39d3a2b.json").read_text(encoding="utf-8"))


def breaks(old, new):
    """How a call that suited the `old` arguments could fail with the `new` ones."""
    now = {name: (kind, default) for name, kind, default in new}
    by_place = [[name for name, kind, _ in listed if "POSITIONAL" in kind] for listed in (old, new)]
    faults = [] if by_place[1][: len(by_place[0])] == by_place[0] else ["the order has changed"]
    for name, kind, default in old:
        if name not in now or now[name][0] not in (kind, "POSITIONAL_OR_KEYWORD"):
            faults.append(f"{name} is gone")
        elif default is not None and now[name][1] != default:
            faults.append(f"{name} has another default")
    added = now.keys() - {name for name, *_ in old}
    return faults + [f"{name} is required" for name in added if now[name][1] is None and "VAR" not in now[name][0]]


def broken(old, new):
    faults = {name: breaks(old[name], new[name]) if name in new else ["it is gone"] for name in old}
    return {name: found for name, found in faults.items() if found}


def test_a_break_is_noticed():
    old = {"f": surface.arguments(lambda a, b=1, *, c=2: 0)}
    assert not broken(old, {"f": surface.arguments(lambda a, b=1, d=0, *, c=2, e=3: 0)})
    for new in (lambda b, a=1, *, c=2: 0, lambda a, b=2, *, c=2: 0, lambda a, b=1: 0, lambda a, b=1, *, c=2, d: 0):
        assert broken(old, {"f": surface.arguments(new)})
    assert broken(old, {})


def test_public_names_and_arguments():
    now = surface.python()
    on_purpose = {"symdyn": {name: ["method has another default"] for name in ("rollout", "simulate")}}  # now auto
    assert {name: found for name, old in RELEASE["python"].items() if (found := broken(old, now[name]))} == on_purpose


def test_flags():
    now = surface.flags()
    assert [(name, flag) for name, flags in RELEASE["flags"].items() for flag in flags if flag not in now[name]] == []


def test_generated_python():
    assert broken(RELEASE["generated"], surface.generated()) == {}


def test_generated_c():
    assert set(RELEASE["c"]) - set(surface.prototypes()) == set()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", RELEASE["torques"])
def test_model_files_keep_their_meaning(name):
    assert surface.torques(surface.MODELS / name) == pytest.approx(RELEASE["torques"][name], abs=1e-10)
    if not name.startswith(("starter", "exported", "fitted", "c169d67")):
        assert surface.torques(Path(name).stem) == pytest.approx(RELEASE["torques"][name], abs=1e-10)


def test_every_name_is_visible_to_type_checkers():
    stub = Path(symdyn.__file__).with_suffix(".pyi").read_text(encoding="utf-8")
    assert [name for name in symdyn.__all__ if f" import {name} as {name}\n" not in stub] == []
    assert set(symdyn.__all__) <= set(dir(symdyn))
