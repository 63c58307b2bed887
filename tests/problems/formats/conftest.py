import pytest


@pytest.fixture
def read(tmp_path):
    """Lines are separated by " / "."""
    import qutip_rqa as rqa

    def read(text, name="file", **options):
        raw = text if isinstance(text, bytes) else text.replace(" / ", "\n").encode()
        (tmp_path / name).write_bytes(raw)
        return rqa.read_problem(tmp_path / name, **options)

    return read
