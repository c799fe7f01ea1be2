"""What the page asks of symdyn. It runs in Pyodide, where only Play has NumPy. Requests and answers are JSON."""

import json
import warnings
from pkgutil import resolve_name

from page.messages import message
from symdyn.errors import ModelError

JOBS = {
    "read": "reading", "as_model": "conversion", "pose": "picture", "play": "picture",
    "equations": "results", "derivation": "results", "analysis": "results", "mark": "results", "download": "results",
}  # fmt: skip
"""Each job with its module, which is imported only by the worker that needs it."""


def respond(job: str, request: str) -> str:
    """{"value": …}, or {"fault": …} for what is wrong with the user's input."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # `read` takes them from the robot
        try:
            return json.dumps({"value": resolve_name(f"page.{JOBS[job]}:{job}")(json.loads(request))})
        except ModelError as error:
            return json.dumps({"fault": message(str(error))})
        except Exception as error:  # the worker goes on, since another would take seconds to start
            return json.dumps({"fault": {"text": f"symdyn itself failed on this, with {error!r}"}})
