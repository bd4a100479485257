import pytest

from support.healing import Service


@pytest.fixture
def service(tmp_path, monkeypatch):
    return Service(tmp_path / "archive", monkeypatch)
