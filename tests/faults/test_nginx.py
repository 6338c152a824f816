import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import weakstrong as ws
from benchmarks.serving import free_port
from tests.support.api import eventually, write_config
from tests.support.nginx import nginx, statuses

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("nginx"), reason="nginx is not on PATH"),
]
LINE = np.arange(200_000.0)[:, None]  # 1.6 MB, and every distance is known.


@contextmanager
def behind_nginx(client, folder, settings="", **options):
    """nginx with its defaults, but for ``settings``."""
    port = free_port()
    server = f"listen 127.0.0.1:{port}; location / {{ proxy_pass {client.url}; {settings} }}"
    with (
        nginx(folder, port, f"server {{ {server} }}"),
        ws.connect(f"http://127.0.0.1:{port}", **options) as proxied,
    ):
        yield proxied


def test_queries_are_split_to_fit_the_default_body_limit(client, name, tmp_path, rng):
    source, pairs = ws.Vectors(LINE), rng.integers(len(LINE), size=(150_000, 2))
    with behind_nginx(client, tmp_path) as proxied:
        with pytest.raises(ws.ServerError, match="client_max_body_size 2m"):
            proxied.create_dataset(name, strong=source)
        client.create_dataset(name, strong=source, weak=source)
        oracle = proxied.dataset(name)
        np.testing.assert_array_equal(oracle.strong(pairs), abs(pairs[:, 0] - pairs[:, 1]))
        block = oracle.weak(rows=[5, 199_000], cols=range(len(LINE)))
        np.testing.assert_array_equal(block, abs(LINE.T - [[5], [199_000]]))
        assert oracle.bill().weak_pairs == 2 * len(LINE) - 3
    assert statuses(tmp_path).count(413) >= 3


def test_a_call_that_outlasts_the_read_timeout_is_awaited(client, name, tmp_path):
    gate = tmp_path / "gate"
    client.create_dataset(name, strong=ws.Backend("gated"), items=[str(gate)] * 2)
    with (
        behind_nginx(client, tmp_path, "proxy_read_timeout 1s;", retry_seconds=0.5) as proxied,
        ThreadPoolExecutor(1) as pool,
    ):
        call = pool.submit(proxied.dataset(name).strong, [[0, 1]])
        eventually(lambda: call.done() or statuses(tmp_path).count(409) >= 5)
        gate.touch()
        assert call.result() == 1
    assert 504 in statuses(tmp_path)
    assert [entry.charge for entry in client.ledger(dataset=name)] == [1000]


def test_a_call_that_always_fails_after_the_read_timeout_is_given_up(tmp_path):
    gate = tmp_path / "gate"
    with ws.embedded(config=write_config(tmp_path, "call_timeout_seconds = 3")) as client:
        client.create_dataset("d", strong=ws.Backend("gated"), items=[str(gate)] * 2)
        with (
            behind_nginx(client, tmp_path, "proxy_read_timeout 1s;") as proxied,
            pytest.raises(ws.ServerError, match="proxy_read_timeout"),
        ):
            proxied.dataset("d").strong([[0, 1]])
        assert client.summary().credits == 0
        gate.touch()


def test_the_documented_example(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "proxies.md").read_text(encoding="utf-8")
    [example], port = re.findall(r"(?s)```nginx\n(.*?)```", page), free_port()
    certificate = (
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem "
        "-subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(certificate.split(), cwd=tmp_path, check=True, capture_output=True)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
    monkeypatch.setenv("WEAKSTRONG_ADMIN_KEY", "secret")
    with ws.embedded() as client:
        example = example.replace("listen 443", f"listen 127.0.0.1:{port}")
        example = example.replace("http://127.0.0.1:8000", client.url)
        example = example.replace("/etc/ssl/weakstrong", str(tmp_path))
        url = f"https://127.0.0.1:{port}"
        with nginx(tmp_path, port, example), ws.connect(url, "secret") as proxied:
            oracle = proxied.create_dataset("d", strong=ws.Vectors(LINE), weak=ws.Noisy(0.1))
            assert oracle.weak(rows=range(5), cols=range(len(LINE))).shape == (5, len(LINE))
            small = proxied.create_dataset("s", strong=ws.Vectors(LINE[:500]), weak=ws.Noisy(0.1))
            result = ws.kmeans(small, 3)
            assert result.bill == client.summary(run=result.run)
            with pytest.raises(ws.NotFoundError):
                proxied.dataset("none")
        assert 413 not in statuses(tmp_path)

        strict = example.replace("100r/s", "1r/s").replace("burst=200 nodelay", "")
        with nginx(tmp_path, port, strict), ws.connect(url, "secret") as proxied:
            before = statuses(tmp_path).count(429)
            assert [len(proxied.datasets()) for _ in range(3)] == [2, 2, 2]
        # Without the pause that Retry-After asks for, each would be refused five times.
        assert statuses(tmp_path).count(429) - before <= 2
