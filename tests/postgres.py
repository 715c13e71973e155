"""A throw-away PostgreSQL on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from pathlib import Path


def programs():
    """The folder of the server's programs, or None."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    return Path(found[-1]).parent if found[-1] else None


class Postgres:
    def __init__(self):
        # The server refuses root, and its user must be able to reach the folder.
        self._user = "postgres" if os.geteuid() == 0 else None
        self.folder = Path(tempfile.mkdtemp(prefix="towtank-postgres-"))
        if self._user:
            shutil.chown(self.folder, self._user)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._call("initdb", "--no-sync", "-A", "trust", "-U", "postgres", "-D", self.folder)
        (self.folder / "pg_hba.conf").write_text(
            "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        )
        self.start()

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k {self.folder}"
        log = self.folder / "log"
        self._call("pg_ctl", "-D", self.folder, "-l", log, "-w", "-o", options, "start")

    def stop(self, check=True):
        self._call("pg_ctl", "-D", self.folder, "-m", "immediate", "-w", "stop", check=check)

    def close(self):
        self.stop(check=False)
        shutil.rmtree(self.folder)

    def psql(self, *arguments, script=None):
        server = ["-h", "127.0.0.1", "-p", self.port, "-U", "postgres", "-v", "ON_ERROR_STOP=1"]
        self._call("psql", *server, *arguments, script=script)

    def url(self, database, user="postgres"):
        return f"postgresql://{user}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        name = f"store_{uuid.uuid4().hex}"
        self.psql("-c", f"CREATE DATABASE {name} ENCODING 'UTF8' TEMPLATE template0")
        return self.url(name)

    def _call(self, program, *arguments, check=True, script=None):
        command = [programs() / program, *map(str, arguments)]
        done = subprocess.run(
            command, user=self._user, cwd="/", capture_output=True, text=True, input=script or ""
        )
        assert not (check and done.returncode), done.stdout + done.stderr
