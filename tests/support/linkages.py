"""Planar linkages whose motions are known."""

import symdyn


def rod(length, **keys):
    return {"mass": 1, "com": [length / 2, 0, 0], "inertia": {"zz": length**2 / 12}, **keys}


def four_bar(crank, coupler, rocker, ground, *, drive=None, friction=None, **keys):
    """In absolute angles. `drive` prescribes the crank's angle, and `friction` is in each of the tree's joints."""
    q1, joint = drive or "q1", {"friction": friction} if friction else {}
    links = [
        rod(crank, name="crank", **joint, **({"motion": drive} if drive else {"variable": "q1"})),
        rod(coupler, name="coupler", motion=f"q2 - ({q1})", xyz=[crank, 0, 0], **joint),
        rod(rocker, name="rocker", parent="base", variable="q3", xyz=[ground, 0, 0], **joint),
    ]
    loop = {"from": {"link": "coupler", "xyz": [coupler, 0, 0]}, "to": {"link": "rocker", "xyz": [rocker, 0, 0]}}
    keys |= {"time": "t", "coordinates": ["q2", "q3"]} if drive else {"coordinates": ["q1", "q2", "q3"]}
    return symdyn.build(links, gravity=[0, -10, 0], loops=[loop], **keys)


def double_parallelogram():
    """A massless bar on three equal cranks, the outer two massless too. Its four rows have rank three."""
    links = [
        {"name": "left", "variable": "a"},
        {"name": "bar", "variable": "b", "xyz": [1, 0, 0]},
        {"name": "middle", "parent": "base", "variable": "c", "xyz": [1, 0, 0], "mass": 1, "com": [1, 0, 0]},
        {"name": "right", "parent": "base", "variable": "d", "xyz": [2, 0, 0]},
    ]
    loops = [
        {"from": {"link": "bar", "xyz": [place, 0, 0]}, "to": {"link": name, "xyz": [1, 0, 0]}}
        for place, name in ((1, "middle"), (2, "right"))
    ]
    return symdyn.build(links, gravity=[0, -10, 0], loops=loops)
