import pytest

from workstation.formats.scores.reading import read_score


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read bytes or text as a score file whose name gives nothing away."""
    path = tmp_path_factory.mktemp("scores") / "score.dat"

    def read(data, **options):
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return read_score(path, **options)

    return read
