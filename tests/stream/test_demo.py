import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys

import httpx
import pytest

from deploy.kafka import local
from tests.support.tagger_processes import until


@pytest.mark.skipif(
    "QUAKETREE_TEST_KAFKA" in os.environ or not (shutil.which("java") and shutil.which("mvn")),
    reason="the demo starts a Kafka of its own, with Java and Maven",
)
def test_the_kafka_demo_shows_tags_and_a_page_and_leaves_nothing_after_ctrl_c(tmp_path):
    command = [sys.executable, local.__file__.replace("local.py", "demo.py")]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, env=environment, start_new_session=True, **pipes) as demo:
        try:
            said = ""
            while not re.search(r"Z  M\d\.\d  single", said):
                line = demo.stdout.readline()
                assert line, said
                said += line
            health = re.search(r"http://\S+", said)[0] + "health"
            until(lambda: httpx.get(health, trust_env=False, timeout=60).json()["events"])

            os.killpg(demo.pid, signal.SIGINT)  # as a terminal does
            said += demo.communicate(timeout=60)[0]
            assert (demo.returncode, "Traceback" in said) == (0, False), said
            with pytest.raises(ProcessLookupError):
                os.killpg(demo.pid, 0)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(demo.pid, signal.SIGKILL)
    assert not list(tmp_path.glob("quaketree*"))
