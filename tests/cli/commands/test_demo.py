import subprocess

from tests.support.dask_cluster import BIN


def test_the_demo_runs_every_analysis_and_corrects_live_tags(tmp_path):
    done = subprocess.run([BIN / "quaketree", "demo"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    reports = sorted(tmp_path.glob("quaketree-demo/*/report.html"))
    assert len(reports) == 4
    assert all(str(report) in done.stdout for report in reports)
    assert "Clustered 50,000 events" in done.stdout
    assert "(fitted)" in done.stdout
    assert done.stdout.index("A: foreshock of C") < done.stdout.index("C: aftershock of A")
    assert "B: retracted" in done.stdout
