"""The child process: it limits itself, expands the file that it is sent, and answers in JSON."""

import json
import sys
from contextlib import redirect_stdout, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from symdyn.errors import ModelError
from symdyn.formats.workspace import Workspace
from symdyn.text.limits import MAX_XACRO_BYTES
from symdyn.text.messages import recorded


def _limit(seconds: int) -> None:
    """As far as the system allows: Windows has no such limits, and macOS refuses the one on memory."""
    if sys.platform != "win32":
        import resource

        limits = {resource.RLIMIT_CPU: seconds, resource.RLIMIT_AS: MAX_XACRO_BYTES}
        for kind, most in (limits | {resource.RLIMIT_CORE: 0}).items():
            with suppress(ValueError, OSError):
                resource.setrlimit(kind, (most, resource.getrlimit(kind)[1]))


def _answer(path: str, text: str, args: dict[str, str], packages: dict[str, str]) -> dict[str, Any]:
    from symdyn.formats.xacro.expansion import Expansion

    workspace = Workspace(Path(path), packages)
    with recorded() as warnings, redirect_stdout(sys.stderr):
        try:
            answer: dict[str, Any] = {"robot": asdict(Expansion(path, workspace, args).run(text))}
        except ModelError as error:
            answer = {"error": vars(error) | {"file": str(error.file)}}
    return answer | {"warnings": list(dict.fromkeys(warnings)), "opened": workspace.opened}


if __name__ == "__main__":
    _limit(int(sys.argv[1]))
    sys.stdout.write(json.dumps(_answer(**json.load(sys.stdin))))
