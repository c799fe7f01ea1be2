"""From links to bodies: what is fixed or locked is merged into the body that carries it."""

from dataclasses import replace

import sympy as sp

from symdyn.formats.coupling import Drive
from symdyn.formats.link_spec import LinkSpec
from symdyn.model.pose import EYE3, IDENTITY, Part, Pose
from symdyn.model.robot import BASE, Body, Frame, Joint
from symdyn.model.rotations import about_axis, compose


def displacement(joint: Joint, value: sp.Expr) -> Pose:
    """exp([joint.screw] value)."""
    travel = joint.scale * value
    if joint.kind == "prismatic":
        return Pose(EYE3, joint.axis * travel)
    rotation = about_axis(joint.axis, travel)
    return Pose(rotation, joint.point - rotation * joint.point + joint.pitch * travel * joint.axis)


def merge(links: list[LinkSpec], drives: dict[int, Drive]) -> tuple[list[Body], list[Frame], list[Frame]]:
    """The bodies, the frame of every link, and those frames that are not a body's own."""
    bodies: list[Body] = []
    frames: list[Frame] = []
    merged: list[Frame] = []
    broken = _partly_locked(links, drives)
    for index, link in enumerate(links):
        carrier = Frame("", BASE) if link.parent == BASE else frames[link.parent]
        joint, drive = link.joint, drives.get(index)
        with link.node.located():
            pose = link.home if carrier.pose == IDENTITY else compose(carrier.pose, link.home)
            if joint and drive and drive.offset != 0:
                pose = compose(pose, displacement(joint, drive.offset))
        if joint and drive and drive.coordinate is not None:
            joint = replace(joint, name=drive.name, coordinate=drive.coordinate, scale=joint.scale * drive.multiplier)
            joint = replace(joint, compound=None) if index in broken else joint
            frames.append(Frame(link.name, len(bodies)))
            bodies.append(
                Body(link.name, carrier.body, pose, joint, link.parts, link.intermediate and index not in broken)
            )
            continue
        frames.append(Frame(link.name, carrier.body, pose))
        if not link.intermediate:
            merged.append(frames[-1])
        if carrier.body != BASE:
            body = bodies[carrier.body]
            pieces = (
                part.moved(pose) for part in (*link.parts, *_held_rotor(joint)) if part.mass != 0 or any(part.inertia)
            )
            bodies[carrier.body] = replace(body, parts=(*body.parts, *pieces))
    return bodies, frames, merged


def _partly_locked(links: list[LinkSpec], drives: dict[int, Drive]) -> set[int]:
    """The links of each compound joint of which a part is locked. What is left of it is a row of simple joints."""
    broken, chain = set(), []
    for index, link in enumerate(links):
        chain.append(index)
        if not link.intermediate:
            if link.role and any(drives[k].coordinate is None for k in chain):
                broken.update(chain)
            chain = []
    return broken


def _held_rotor(joint: Joint | None) -> tuple[Part, ...]:
    """A coupled rotor still turns with its carrier when its joint is locked."""
    if joint is None or not joint.rotor.coupled:
        return ()
    return (Part(inertia=joint.rotor.inertia * joint.axis * joint.axis.T),)
