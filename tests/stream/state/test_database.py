import pytest

from quaketree.stream.processor import Processor


@pytest.mark.parametrize("is_restarted", [False, True])
def test_each_commit_of_the_writer_is_synced(tmp_path, is_restarted):
    """Messages go out after a commit, so not even a power cut may undo one."""
    if is_restarted:
        Processor(tmp_path, None, {}).close()
    processor = Processor(tmp_path, None, {})
    with processor.transaction():
        (mode,), (level,) = (
            processor.state.db.execute(f"PRAGMA {name}").fetchone()
            for name in ("journal_mode", "synchronous")
        )
    processor.close()
    assert mode == "wal"
    assert level >= 2  # FULL. At NORMAL, the last commits in the log can be lost.
