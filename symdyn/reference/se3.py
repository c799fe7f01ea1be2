"""Rigid motions on NumPy arrays. Twists are (ω, v); leading axes are a batch."""

import numpy as np

Array = np.ndarray


def transpose(matrix: Array) -> Array:
    return np.swapaxes(matrix, -1, -2)


def apply(matrix: Array, vector: Array) -> Array:
    """The product of a matrix and a vector."""
    return (matrix @ vector[..., None])[..., 0]


def skew(w: Array) -> Array:
    """[w], for which [w] x = w × x."""
    matrix = np.zeros((*w.shape, 3))
    matrix[..., (2, 0, 1), (1, 2, 0)] = w
    return matrix - transpose(matrix)


def blocks(diagonal: Array, lower: Array | float = 0.0) -> Array:
    """The 6 × 6 matrix [[diagonal, 0], [lower, diagonal]]."""
    matrix = np.zeros((*diagonal.shape[:-2], 6, 6))
    matrix[..., :3, :3] = matrix[..., 3:, 3:] = diagonal
    matrix[..., 3:, :3] = lower
    return matrix


def Ad(T: Array) -> Array:
    """Ad(T) = [[R, 0], [[p] R, R]]."""
    R, p = T[..., :3, :3], T[..., :3, 3]
    return blocks(R, skew(p) @ R)


def ad(V: Array) -> Array:
    """ad(V) = [[[ω], 0], [[v], [ω]]]."""
    return blocks(skew(V[..., :3]), skew(V[..., 3:]))


def inverse(T: Array) -> Array:
    """T⁻¹ = (Rᵀ, −Rᵀ p)."""
    result = T.copy()
    result[..., :3, :3] = transpose(T[..., :3, :3])
    result[..., :3, 3] = -apply(result[..., :3, :3], T[..., :3, 3])
    return result


def exp(screw: Array, theta: Array) -> Array:
    """exp([S] θ) = 1 + [S] θ + [S]² (1 − cos wθ) / w² + [S]³ (wθ − sin wθ) / w³, with w = ‖ω‖.

    >>> exp(np.array([0.0, 0, 2, 0, -2, 0]), np.array(np.pi / 2))[:3, 3].round(12) + 0
    array([2., 0., 0.])
    """
    S = np.zeros((4, 4))
    S[:3, :3], S[:3, 3] = skew(screw[:3]), screw[3:]
    w = float(np.linalg.norm(screw[:3]))
    if w == 0:
        return np.eye(4) + S * theta[..., None, None]
    # [S] + [S]³ is the slide along the axis. Rounding in it, or in w, would grow with θ, so it is cleared.
    w = w if abs(w - 1) > 1e-15 else 1
    S, x = S / w, w * theta[..., None, None]
    S3 = S @ S @ S
    slide = np.where(abs(S + S3) > 1e-14 * np.linalg.norm(S, axis=0).clip(min=[1, 1, 1, 0]), S + S3, 0)
    return np.eye(4) + slide * x + S @ S * (1 - np.cos(x)) - S3 * np.sin(x)
