import pytest
from bugs_lang import read_data


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text or bytes as the data file `name`."""
    folder = tmp_path_factory.mktemp("data")

    def read(content, name="data.txt"):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(path)

    return read
