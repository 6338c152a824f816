import pytest

from benchmarks import soak


@pytest.mark.slow
def test_a_short_soak(db, tmp_path, monkeypatch):
    monkeypatch.setattr(soak, "_WHOLE_SERVER_EVERY", 2)
    assert soak.soak(db, tmp_path, kills=3) == []
