"""Run the benchmarks, and write their tables into docs/benchmarks.md.

A topic is a module here with a `measure() -> str` that returns Markdown. Its docstring gives the method.
"""

import ast
import os
import subprocess
import sys
from pathlib import Path

import click

from benchmarks.harness import DOCS, hardware

PAGE = DOCS / "benchmarks.md"
_HERE = Path(__file__).parent
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def topics() -> dict[str, str]:
    """The method of each topic, by name."""
    modules = {path.stem: ast.parse(path.read_bytes()) for path in sorted(_HERE.glob("*.py"))}
    return {
        name: ast.get_docstring(module) or ""
        for name, module in modules.items()
        if any(isinstance(node, ast.FunctionDef) and node.name == "measure" for node in module.body)
    }


def with_section(page: str, topic: str, text: str) -> str:
    """The page with `text` between the topic's markers. A topic that has none yet gets a section at the end."""
    start, end = f"<!-- {topic} -->", f"<!-- /{topic} -->"
    if start not in page:
        page = f"{page.rstrip()}\n\n## {topic.capitalize()}\n\n{start}\n{end}\n"
    return f"{page[: page.index(start)]}{start}\n{text.strip()}\n{page[page.index(end) :]}"


def _run(topic: str) -> str:
    """A topic's tables, from a process of its own: no topic finds caches that another has warmed."""
    script = f"from benchmarks.{topic} import measure; print(measure())"
    environment = os.environ | _ONE_THREAD | {"PYTHONIOENCODING": "utf-8"}
    run = subprocess.run([sys.executable, "-c", script], cwd=_HERE.parent, env=environment, stdout=subprocess.PIPE)
    if run.returncode:
        raise click.ClickException(f"the topic '{topic}' failed; its tables are left as they were")
    return run.stdout.decode().strip()


@click.command(help="Run the benchmarks (by default all), print their tables and write them into docs/benchmarks.md.")
@click.argument("chosen", nargs=-1, type=click.Choice(list(topics())))
def main(chosen: tuple[str, ...]) -> None:
    methods = topics()
    for topic in chosen or methods:
        click.echo(f"Measuring {topic} ...", err=True)
        tables = _run(topic)
        click.echo(f"{tables}\n".encode())
        page = with_section(PAGE.read_text(encoding="utf-8"), topic, f"{methods[topic]}\n\n{tables}")
        PAGE.write_text(with_section(page, "hardware", f"Measured on {hardware()}."), encoding="utf-8")


if __name__ == "__main__":
    main()
