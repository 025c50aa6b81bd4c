"""Catalogs from a plain web server, which cannot send part of a file."""

import gzip
import io
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pyarrow.parquet as pq
import pytest

from quaketree.schemas.errors import CatalogError
from tests.support.catalog_files import CLEAN, CSV, QUAKEML, saved
from tests.support.reading import read


@pytest.fixture
def site(tmp_path):
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def zipped(text):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("a.csv", text)
    return stream.getvalue()


@pytest.mark.parametrize("name", ["csv", "csv?format=text&a=[1]", "gz", "zip", "xml", "parquet"])
def test_a_url_reads_as_its_file(tmp_path, site, name):
    files = {"csv": CSV, "gz": gzip.compress(CSV.encode()), "zip": zipped(CSV), "xml": QUAKEML}
    for each, content in files.items():
        saved(tmp_path, content, each)
    pq.write_table(CLEAN, tmp_path / "parquet")
    assert read(f"{site}/{name}").events == CLEAN


@pytest.mark.parametrize("name", ["gone", "gone?format=csv"])
def test_a_failed_download_gives_the_status(site, name):
    with pytest.raises(CatalogError, match="404"):
        read(f"{site}/{name}")
