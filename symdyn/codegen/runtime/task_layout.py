"""What the task-space functions are made from."""

from typing import Any

SINGULAR_POSE = 1e-8  # the least singular value of the chosen rows, over the largest entry of the whole Jacobian
SINGULAR_MASS = 1e-14  # the least eigenvalue of M, over the largest


def task_layout(name: str, frame: str, joints: int, rows: int) -> tuple[dict[str, str], Any, dict[str, Any]]:
    """The kernels that a task-space function needs, by their symbols, and the shapes of its inputs and outputs."""
    parts = {"M": "mass_matrix", "J": f"jacobian_{frame}"}
    if name == "task_inertia":
        return parts, {"q": (joints,)}, {"Lambda": (rows, rows)}
    parts.update(Jdot=f"jacobian_dot_{frame}", c="coriolis", g="gravity", f="friction")
    outputs = ["eta"] if name == "task_bias" else ["C_x", "G_x", "F_x"]
    return parts, {"q": (joints,), "qd": (joints,)}, dict.fromkeys(outputs, (rows,))
