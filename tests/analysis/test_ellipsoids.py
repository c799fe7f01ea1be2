import numpy as np
import pytest
from numpy.testing import assert_allclose

import symdyn
from symdyn import ModelError, ModelWarning, ellipsoid
from tests.support.peers import Peer
from tests.support.robots import random_robot, random_state

ARM = symdyn.load("planar_2r")


@pytest.mark.parametrize(("n", "rows"), [(6, range(6)), (7, range(6)), (4, [5, 3, 4])])
def test_each_ellipsoid_has_its_equation(n, rows):
    robot, q, weights = random_robot(n, n, rotor=True), random_state(n, n)[0], np.linspace(0.5, 2, n)
    peer = Peer.of(robot)
    J, mobility = peer.jacobian(q)[list(rows)], np.linalg.inv(peer.mass_matrix(q))
    for kind, w, matrix in [
        ("velocity", None, J @ J.T),
        ("dynamic", None, J @ mobility @ mobility @ J.T),
        ("dynamic", weights, J @ mobility @ np.diag(weights**-2) @ mobility @ J.T),
        ("inertia", None, J @ mobility @ J.T),
    ]:
        shape = ellipsoid(robot, q, kind, rows=rows, frame="tip", weights=w)
        assert_allclose(shape.axes * shape.radii**2 @ shape.axes.T, matrix, atol=1e-8)
        assert_allclose(shape.axes.T @ shape.axes, np.eye(len(J)), atol=1e-12)
        assert shape.measure == pytest.approx(np.sqrt(np.linalg.det(matrix)), rel=1e-5)
        assert shape.hardest @ matrix @ shape.hardest == pytest.approx(np.linalg.eigvalsh(matrix)[0], rel=1e-5)
        assert not shape.singular


def test_across_its_forearm_the_2r_feels_only_the_last_mass():
    shape = ellipsoid(ARM, [0, np.pi / 2], "inertia", params={"m1": 5, "m2": 4})
    assert_allclose(shape.radii, [1 / 2, 1 / 3])
    assert_allclose(shape.hardest, [0, 1], atol=1e-15)


@pytest.mark.parametrize("kind", ["velocity", "dynamic", "inertia"])
@pytest.mark.parametrize("elbow", [0, np.pi])
def test_a_singular_pose_is_said(kind, elbow):
    with pytest.warns(ModelWarning, match=r"singular: the tip cannot move along \(x = 0.866, y = 0.5\)"):
        shape = ellipsoid(ARM, [np.pi / 6, elbow], kind)
    assert shape.singular and shape.measure == 0 and shape.radii[0] > 0


def test_more_rows_than_joints():
    with pytest.warns(ModelWarning, match="every pose is singular"):
        assert_allclose(ellipsoid(ARM, [0, 1], rows="x y z").hardest, [0, 0, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "dynamics"}, "Did you mean 'dynamic'"),
        ({"rows": "x w"}, "unknown row"),
        ({"frame": "world"}, "unknown frame"),
        ({"weights": [1, 1]}, "apply to the dynamic"),
        ({"kind": "dynamic", "weights": [1, 0]}, "positive"),
        ({"q": [[0, 1], [1, 1]]}, "q has shape"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ModelError, match=message):
        ellipsoid(ARM, **{"q": [0, 1], **options})
