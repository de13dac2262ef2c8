"""Starts volspan as a fork of a process that has loaded it already.

A start from nothing takes two seconds of processor time, for the imports and the kernels, and the
tests make over a hundred. A fork is a process of its own too, which they can signal and kill.
"""

import multiprocessing
import os
import subprocess
import sys
from importlib import import_module
from multiprocessing.connection import Connection

_LOADED = "tests.servers.loaded"
_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload([_LOADED])


def can_fork(env):
    """Whether only volspan's settings are changed. Other variables may act as Python starts."""
    changed = (os.environ if env is None else env).items() ^ os.environ.items()
    return all(name.startswith("VOLSPAN_") for name, _ in changed)


def _run(command, log, env, stdin):
    os.environ.clear()
    os.environ.update(env)
    with log.open("ab") as file:
        os.dup2(file.fileno(), sys.stdout.fileno())
        os.dup2(file.fileno(), sys.stderr.fileno())
    if stdin:
        os.dup2(stdin.fileno(), 0)
    sys.argv = command
    import_module(_LOADED).main()


class Forked:
    """A `volspan` command that prints to a log, with as much of `Popen` as the tests use."""

    def __init__(self, command, log, env=None, stdin=None):
        log.touch()
        self.args, self.stdin, reader = command, None, None
        if stdin == subprocess.PIPE:
            ends = os.pipe()
            reader, self.stdin = Connection(ends[0]), os.fdopen(ends[1], "wb")
        arguments = command, log, dict(os.environ if env is None else env), reader
        self._process = _context.Process(target=_run, args=arguments, daemon=True)
        self._process.start()
        self.pid = self._process.pid
        if reader:
            reader.close()

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()
