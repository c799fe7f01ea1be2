import pytest

import symdyn


@pytest.fixture
def load_text(tmp_path):
    """Load a model from its text or bytes, saved as arm.yaml, or as arm.urdf if it is XML."""

    def load(content, name=None, **options):
        data = content.encode() if isinstance(content, str) else content
        path = tmp_path / (name or ("arm.urdf" if b"<robot" in data else "arm.yaml"))
        path.write_bytes(data)
        return symdyn.load(path, **options)

    return load
