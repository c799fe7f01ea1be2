"""The run-time of C and of MATLAB: source files, of which generated code has the definitions that it uses."""

import re
from functools import cache
from pathlib import Path

_NAME = re.compile(r"^(?:static \w+ |function (?:.* = )?)(\w+)\(|^} (\w+);", re.MULTILINE)
_COMMENT = re.compile(r"/\*.*?\*/|^ *%[^\n]*", re.DOTALL | re.MULTILINE)


def fixed_code(file: str, user: str) -> str:
    """The definitions in a file of a target that the code `user` needs, directly or not, in the file's order."""
    definitions, needed, pending = _definitions(file), set[str](), [user]
    while pending:
        found = set(re.findall(r"\w+", _COMMENT.sub("", pending.pop()))) & definitions.keys() - needed
        needed |= found
        pending += [definitions[name] for name in found]
    return "\n\n".join(text for name, text in definitions.items() if name in needed)


@cache
def _definitions(file: str) -> dict[str, str]:
    """Blank lines stand between definitions, and never inside one."""
    blocks = (Path(__file__).parent / file).read_text(encoding="utf-8").strip().split("\n\n")
    return {name[1] or name[2]: block for block in blocks if (name := _NAME.search(block))}
