"""A real nginx on loopback, with all its files in one folder."""

import os
import socket
import subprocess
from contextlib import contextmanager

from tests.support.api import eventually


@contextmanager
def nginx(folder, port, http_block):
    folders = "".join(
        f"{kind}_temp_path {folder / kind};"
        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    # As root, nginx would hand its workers to a user who can't enter the folder.
    user = "user root;" if os.geteuid() == 0 else ""
    path = folder / "nginx.conf"
    path.write_text(
        f"{user} daemon off; pid {folder / 'nginx.pid'}; events {{}}\n"
        f"http {{ {folders} access_log {folder / 'access.log'};\n{http_block}\n}}"
    )

    def listens():
        assert process.poll() is None, (folder / "error.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(["nginx", "-c", path, "-e", folder / "error.log"]) as process:
        try:
            eventually(listens)
            yield
        finally:
            process.terminate()


def statuses(folder):
    """Of the requests that the nginx in this folder has answered."""
    lines = (folder / "access.log").read_text().splitlines()
    return [int(line.split('"')[2].split()[0]) for line in lines]
