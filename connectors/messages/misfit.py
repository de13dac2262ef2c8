"""Says in the log, soon and then ever more rarely, that messages come and yield no tick."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice

from connectors.messages.documents import documents
from connectors.messages.format import MessageFormat
from connectors.messages.paths import paths_in

log = logging.getLogger(__name__)

_SAMPLES = 20
_SAMPLE_BYTES = 2**18
_FIELDS_SHOWN = 30


class Misfit:
    """`preset_for` names a preset that finds ticks in some messages, if there is one."""

    def __init__(
        self, format: MessageFormat, preset_for: Callable[[list[bytes]], str | None]
    ) -> None:
        self._format, self._preset_for = format, preset_for
        self._messages = 0
        self._has_fitted = False
        self._faults_before: Counter[str] = Counter()
        self._patience = 1

    def note(self, values: Sequence[bytes | None], fitted: bool, rejected: Counter[str]) -> None:
        """Take in a batch, whether it gave a tick, and the decoder's totals after it."""
        if fitted:
            self._has_fitted, self._messages, self._patience = True, 0, 100
            self._faults_before = rejected.copy()
            return
        messages = [value for value in values if value]
        self._messages += len(messages)
        faults = rejected - self._faults_before
        # Ignored messages weigh little, and only at first: a feed may open with
        # acknowledgements, and a quiet market sends nothing but heartbeats.
        evidence = faults.total() + (0 if self._has_fitted else self._messages // _SAMPLES)
        if messages and evidence >= self._patience:
            self._patience = 10 * evidence
            samples = [message[:_SAMPLE_BYTES] for message in messages[-_SAMPLES:]]
            log.warning("%s", self._explain(samples, faults))

    def _explain(self, samples: list[bytes], faults: Counter[str]) -> str:
        causes = ", ".join(f"{count} {reason}" for reason, count in faults.most_common())
        paths = {"symbol": self._format.symbol} | self._format.paths
        wanted = (f"{name} at {path!r}" for name, path in paths.items() if name != "final")
        if preset := self._preset_for(samples):
            way_out = f"The preset {preset!r} fits: set VOLSPAN_MESSAGE__PRESET={preset}."
        else:
            way_out = "Name the JSON fields in the `message` settings: see docs/feeds.md."
        return (
            f"no tick in the last {self._messages} message(s) ({causes or 'none matches `where`'})."
            f" Looked for {', '.join(wanted)}. Saw {_fields_in(samples)}. {way_out}"
        )


def _fields_in(samples: list[bytes]) -> str:
    """The names of the fields, and never their values, which may be confidential."""
    firsts = (one for sample in samples for one in documents(sample, Counter(), unpack=True)[:1])
    paths = (path[:60] for one in firsts for path in islice(paths_in(one), _FIELDS_SHOWN))
    names = list(dict.fromkeys(paths))[:_FIELDS_SHOWN]
    return f"the fields {', '.join(map(repr, names))}" if names else "no JSON object"
