import pytest

import epiproof as ep


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "model.xml"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return ep.read_sbml(path, **options)

    return read
