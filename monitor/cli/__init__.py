"""The `volspan` command, one file for each subcommand."""

import os
import signal

from monitor.termination import end_at_once_on

# Here, since this is the first of our code that runs, and the imports that follow take a second.
if os.getpid() == 1:
    end_at_once_on(signal.SIGTERM)
