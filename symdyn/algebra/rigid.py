"""Rigid motions, twists (ω, v) and spatial inertias on exact matrices."""

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.polynomials import Poly
from symdyn.model.pose import Pose

ANGULAR, LINEAR = range(3), range(3, 6)


def skew(vector: Matrix) -> Matrix:
    """[x], the matrix of the cross product with x."""
    (x, y, z), zero = vector.flat, vector.ring.zero
    return Matrix(vector.ring, ((zero, -z, y), (z, zero, -x), (-y, x, zero)))


def stack(top: Matrix, bottom: Matrix) -> Matrix:
    return Matrix.blocks([[top], [bottom]])


def ad(twist: Matrix) -> Matrix:
    """The Lie bracket's matrix: [[ω], 0; [v], [ω]]."""
    omega = skew(twist.take(ANGULAR))
    return Matrix.blocks([[omega, Matrix.zeros(twist.ring, 3, 3)], [skew(twist.take(LINEAR)), omega]])


def spatial_inertia(mass: Poly, com: Matrix, inertia: Matrix) -> Matrix:
    """G of a body with its centre of mass at `com` and `inertia` about that centre."""
    moment = skew(com) * mass
    return Matrix.blocks([[inertia - moment @ skew(com), moment], [-moment, Matrix.eye(com.ring, 3) * mass]])


def rodrigues(axis: Matrix, cos: Poly, sin: Poly) -> Matrix:
    """The rotation about a unit axis, by Rodrigues' formula."""
    cross = skew(axis)
    return Matrix.eye(axis.ring, 3) + cross * sin + cross @ cross * (1 - cos)


def translation(position: Matrix) -> Pose[Matrix, Matrix]:
    return Pose(Matrix.eye(position.ring, 3), position)


def orientation(pose: Pose[Matrix, Matrix]) -> Pose[Matrix, Matrix]:
    """A pose's rotation alone."""
    return Pose(pose.rotation, Matrix.zeros(pose.rotation.ring, 3))


def homogeneous(pose: Pose[Matrix, Matrix]) -> Matrix:
    """The 4 × 4 matrix [R, p; 0, 1]."""
    return stack(Matrix.blocks([[pose.rotation, pose.position]]), Matrix.eye(pose.position.ring, 4).take([3]))


def Ad(pose: Pose[Matrix, Matrix]) -> Matrix:
    """The adjoint: [R, 0; [p] R, R]."""
    zero = Matrix.zeros(pose.position.ring, 3, 3)
    return Matrix.blocks([[pose.rotation, zero], [skew(pose.position) @ pose.rotation, pose.rotation]])
