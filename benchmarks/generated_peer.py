"""Writes Pinocchio's generated C, in the peer's own Python: `python generated_peer.py URDF FOLDER [LOCKED JOINT ...]`.

Each form of each quantity becomes QUANTITY.FORM.c, with one function, `peer`, whose results are dense and by rows.
"""

import sys

import casadi as ca
import pinocchio as pin
import pinocchio.casadi as cpin

HOPELESS = 1.5
"""A form with this many times the operations of another is not written, since it would only take long to compile."""


def forms(model):
    """The arguments, and for each quantity the results of each way to compute it."""
    state = q, qd, x = [ca.SX.sym(name, model.nv) for name in ("q", "qd", "x")]

    def run(algorithm, *arguments):
        found = algorithm(model, model.createData(), *arguments)
        return [*map(ca.SX, found)] if isinstance(found, tuple) else [ca.SX(found)]

    axes = {"local": pin.Convention.LOCAL, "world": pin.Convention.WORLD}
    tau, qdd = run(cpin.rnea, *state), {name: run(cpin.aba, *state, each) for name, each in axes.items()}
    return state, {
        "inverse_dynamics": {"rnea": tau},
        "mass_matrix": {name: [ca.triu2symm(ca.triu(*run(cpin.crba, q, each)))] for name, each in axes.items()},
        "forward_dynamics": qdd,
        "inverse_dynamics_derivatives": {
            "analytic": run(cpin.computeRNEADerivatives, *state)[:2],
            "automatic": [ca.jacobian(*tau, by) for by in (q, qd)],
        },
        "forward_dynamics_derivatives": {
            "analytic": run(cpin.computeABADerivatives, *state),
            "automatic": [ca.jacobian(*qdd["local"], by) for by in (q, qd, x)],
        },
    }


def main(urdf, folder, *locked):
    whole = pin.buildModelFromUrdf(urdf)
    model = pin.buildReducedModel(whole, [*map(whole.getJointId, locked)], pin.neutral(whole))
    state, quantities = forms(cpin.Model(model))
    for quantity, found in quantities.items():
        functions = {
            form: ca.Function("peer", state, ca.cse([ca.densify(result.T) for result in results]))
            for form, results in found.items()
        }
        least = min(function.n_instructions() for function in functions.values())
        for form, function in functions.items():
            if function.n_instructions() < HOPELESS * least:
                generator = ca.CodeGenerator("peer.c")
                generator.add(function)
                with open(f"{folder}/{quantity}.{form}.c", "w", encoding="utf-8") as file:
                    file.write(generator.dump())
    print(f"Pinocchio {pin.__version__} and CasADi {ca.__version__}")


if __name__ == "__main__":
    main(*sys.argv[1:])
