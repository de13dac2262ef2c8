"""A program that runs beside a test and answers on a loopback port."""

import json
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

from tests.servers import free_port, missing, wait_for
from tests.servers.forked import Forked, can_fork

VOLSPAN = str(Path(sys.executable).with_name("volspan"))


def installed(*names):
    """The first of these programs that is on the path."""
    return next(filter(None, map(shutil.which, names)), None) or missing(names[0])


class Client:
    token = None

    def __init__(self, address):
        self.address = address

    def get(self, path, **parameters):
        url = f"http://{self.address}{path}?{urlencode(parameters)}"
        login = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        with urlopen(Request(url, headers=login), timeout=30) as answer:
            return answer.read()

    def json(self, path, **parameters):
        return json.loads(self.get(path, **parameters))


class Server(Client):
    """Runs `command` within a `with` block, which begins once /-/ready answers.

    The last argument is the flag that takes the address to listen on.
    """

    forks = False
    """Whether volspan starts as a fork. The tests turn it on, and benchmarks leave it off."""

    def __init__(self, folder, *command, env=None):
        super().__init__(f"127.0.0.1:{free_port()}")
        self.command = [*map(str, command), self.address]
        self.env = env
        self.log = Path(folder) / f"{Path(command[0]).name}-{self.address}.log"

    def start(self, stdin=None):
        if self.forks and self.command[0] == VOLSPAN and can_fork(self.env):
            self.process = Forked(self.command, self.log, self.env, stdin)
            return
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdin=stdin, stdout=log, stderr=log, env=self.env
            )

    def ready(self):
        assert self.process.poll() is None, self.log.read_text()
        return self.get("/-/ready")

    @contextmanager
    def running(self):
        """Like a `with` block on the server itself, but without waiting until it is ready."""
        self.start()
        try:
            yield self
        finally:
            self.kill()

    def metric(self, name):
        """The value of a series, written with its labels, or None."""
        lines = self.get("/metrics").decode().splitlines()
        return next((float(x.split()[-1]) for x in lines if x.startswith(f"{name} ")), None)

    def why_not_ready(self):
        """What /-/ready says while the service is not ready."""
        try:
            self.ready()
        except HTTPError as error:
            return error.read().decode()
        return ""

    def stop(self):
        """Ask it to stop, and return its exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        try:
            wait_for(self.ready, 300)  # A fresh install compiles its kernels first.
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
