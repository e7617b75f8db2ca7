import pytest

from plantwatch.sources.exports.formats import containers, decoding


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes a file of some dozen rows stream as a large one does."""
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 700)
    monkeypatch.setattr(containers, "PIECE_BYTES", 128)
