"""What geared rotors add to the closed form (*Modern Robotics*, section 8.9.2).

A rotor has the inertia I about its axis z alone, and spins at s = w θ̇. The row w holds its gear ratio and, if it is
coupled, zᵀ J, where J θ̇ is the ω of the link that carries it.
"""

from collections.abc import Iterator

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.polynomials import Poly
from symdyn.algebra.rigid import ANGULAR, skew
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.links import Link


def _rotors(form: ClosedForm) -> Iterator[tuple[Link, Poly, Matrix, Matrix | None]]:
    """Each rotor's link, I, w and, if it feels a moving carrier, J in that link's axes."""
    for link in (link for link in form.links if link.body.joint.rotor.inertia != 0):
        inertia, ratio = link.rotor
        row = Matrix.eye(form.ring, form.n).take([link.coordinate]) * ratio
        if link.parent and link.body.joint.rotor.coupled:
            carrier = link.T.rotation @ form.jacobian(link.parent.index).take(ANGULAR)
            yield link, inertia, row + link.axis.T @ carrier, carrier
        else:
            yield link, inertia, row, None


def rotor_inertia(form: ClosedForm) -> Matrix:
    """Σ I wᵀ w. For rotors that are not coupled it is diagonal."""
    shares = (row.T @ row * inertia for _, inertia, row, _ in _rotors(form))
    return sum(shares, Matrix.zeros(form.ring, form.n, form.n))


def rotor_bias(form: ClosedForm) -> Matrix:
    """Σ I (wᵀ ṡ + s Jᵀ (ω × z)) at θ̈ = 0: the coupled rotors' share of c."""
    total, rates = Matrix.zeros(form.ring, form.n), form.map.rates
    for link, inertia, row, carrier in _rotors(form):
        if link.parent and carrier is not None:
            spin_up = link.axis.T @ (link.T.rotation @ form.Vdot_bias[link.parent.index].take(ANGULAR))
            total += (row.T @ spin_up + carrier.T @ (skew(carrier @ rates) @ link.axis @ (row @ rates))) * inertia
    return total
