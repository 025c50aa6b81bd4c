import contextlib

from quaketree.stream.processor import Input, Processor
from tests.stream.test_json_lines import jsonl, tag
from tests.support.histories import quake


def test_h_that_a_burst_left_owing_is_printed_once_even_if_no_line_comes(tmp_path):
    burst = [Input(jsonl(quake(f"e{k}", k * k))) for k in range(8)]
    with contextlib.closing(Processor(tmp_path, None, {})) as processor, processor.transaction():
        processor.take(burst, with_h=False)
    assert [(each["kind"], each["events"]) for each in tag(tmp_path, b"")] == [("h", 8)]
    assert tag(tmp_path, b"") == []
