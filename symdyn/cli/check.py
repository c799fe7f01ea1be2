"""symdyn check: someone's own equations beside the true ones."""

from functools import partial

import click

from symdyn.cli.options import model_options
from symdyn.cli.progress import stage
from symdyn.marking.answers import check
from symdyn.model.robot import Robot
from symdyn.report.terminal import format_expression, speaks_unicode


@click.command()
@model_options
@click.argument("answer")
def command(robot: Robot, answer: str) -> None:
    """Compare the equations in the file ANSWER with those of MODEL. Exits with 1 if any differs.

    ANSWER is LaTeX (.tex), MATLAB (.m), plain text (.txt), YAML or JSON, and is never run. Give any of M, c, C, g, tau,
    K, P, L and Y, whole or by entries, in your book's letters. Write ? for an entry that you leave out.

    \b
    M = [m1*L1^2 + m2*(L1^2 + 2*L1*L2*c2 + L2^2), ?; ?, m2*L2^2]
    c_2 = m_2 L_1 L_2 sin(q_2) dq_1^2
    """
    with stage("Comparing"):
        marks = check(robot, answer)
    click.echo(marks.text(partial(format_expression, robot=robot, unicode=speaks_unicode())))
    if not marks:
        raise SystemExit(1)
