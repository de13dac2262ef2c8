"""Explains in the log why messages are rejected, or yield no ticks."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice

from connectors.messages.codecs import Codec, SchemaUnavailable
from connectors.messages.codecs.prefixed import VALUE_HEADER, Headers, id_of, is_valid, prefix_of
from connectors.messages.field_paths import paths_in
from connectors.messages.schema import MessageFormat

log = logging.getLogger(__name__)

_SAMPLES = 20
_SAMPLE_BYTES = 2**18
_FIELDS_SHOWN = 30
_REPORT_SECONDS = 60
_GLUE_STARTS, _APICURIO_HEADER = (b"\3\0", b"\3\5"), "apicurio.value.globalId"


class SchemaHint:
    """Warns when messages yield no tick, and names the fields that they do hold.

    The warning repeats at each tenfold count of faults. Other rejections are logged at the first of
    each reason, and then summed up once a minute. `preset_for` names a preset that finds ticks in
    some messages, if there is one.
    """

    def __init__(
        self, format: MessageFormat, codec: Codec, preset_for: Callable[[list[bytes]], str | None]
    ) -> None:
        self._format, self._codec, self._preset_for = format, codec, preset_for
        self.problem: str | None = None
        """The latest warning, if it was about rejected messages and no tick has come since."""
        self._messages = 0
        self._has_had_ticks = False
        self._faults_before: Counter[str] = Counter()
        self._warn_at = 1
        self._logged: Counter[str] = Counter()
        self._log_after = -math.inf

    def observe(
        self,
        values: Sequence[bytes | None],
        headers: Sequence[Headers] | None,
        had_ticks: bool,
        rejected: Counter[str],
    ) -> None:
        """Record a batch, whether it gave a tick, and the decoder's totals after it."""
        if had_ticks:
            self._has_had_ticks, self._messages, self._warn_at = True, 0, 100
            self._faults_before, self.problem = rejected.copy(), None
        else:
            self._observe_no_ticks(values, headers, rejected)
        faults = rejected - self._logged
        is_new_reason = not all(self._logged[reason] for reason in faults)
        if faults and (is_new_reason or time.monotonic() >= self._log_after):
            ids = self._ids(values) if faults["unknown_schema"] else ""
            log.warning("rejected %s: see Bad messages in docs/feeds.md.%s", _causes(faults), ids)
            self._note_logged(rejected)

    def _note_logged(self, rejected: Counter[str]) -> None:
        self._logged, self._log_after = rejected.copy(), time.monotonic() + _REPORT_SECONDS

    def _ids(self, values: Sequence[bytes | None]) -> str:
        """A sentence that names the ids which `avro_schemas` lacks. A registry logs its own."""
        prefixes = {prefix_of(value) for value in values if value} - {b""}
        ids = set(map(id_of, filter(is_valid, prefixes))) - self._format.avro_schemas.keys()
        if not (ids and self._format.avro_schemas):
            return ""
        return f" message.avro_schemas has no file for {', '.join(sorted(ids)[:10])}."

    def _observe_no_ticks(
        self,
        values: Sequence[bytes | None],
        headers: Sequence[Headers] | None,
        rejected: Counter[str],
    ) -> None:
        messages = [value for value in values if value]
        self._messages += len(messages)
        faults = rejected - self._faults_before
        # Ignored messages weigh little, and only at first: a feed may open with
        # acknowledgements, and a quiet market sends nothing but heartbeats.
        evidence = faults.total() + (0 if self._has_had_ticks else self._messages // _SAMPLES)
        is_first_fault = faults and not (self._has_had_ticks or self.problem)
        if messages and (evidence >= self._warn_at or is_first_fault):
            self._warn_at = 10 * evidence
            samples = [message[:_SAMPLE_BYTES] for message in messages[-_SAMPLES:]]
            names = {name for pairs in (headers or ())[-_SAMPLES:] for name, _ in pairs}
            log.warning("%s", explanation := self._explain(samples, names, faults))
            if not self._faults_before - self._logged:
                self._note_logged(rejected)
            self.problem = explanation if faults else None

    def _explain(self, samples: list[bytes], headers: set[str], faults: Counter[str]) -> str:
        causes = _causes(faults)
        paths = {"symbol": self._format.symbol} | self._format.paths
        optional = {"final", *self._format.optional}
        wanted = (f"{name} at {path!r}" for name, path in paths.items() if name not in optional)
        what = (
            f"no tick in the last {self._messages} message(s) ({causes or 'none matches `where`'})"
        )
        seen = _fields_in(samples, self._codec)
        is_unread = not seen or faults["unknown_schema"] == faults.total() > 0
        if is_unread and (advice := self._advice_on_schemas(samples, headers, faults)):
            return f"{what}. {advice}"
        if preset := self._preset_for(samples):
            way_out = f"The preset {preset!r} fits: set VOLSPAN_MESSAGE__PRESET={preset}."
        else:
            way_out = "Name the fields in the `message` settings: see docs/feeds.md."
        return f"{what}. Looked for {', '.join(wanted)}. Saw {seen or 'no JSON object'}. {way_out}"

    def _advice_on_schemas(
        self, samples: list[bytes], headers: set[str], faults: Counter[str]
    ) -> str | None:
        """The way out, where messages could not be read for want of the right schema."""
        prefixed = VALUE_HEADER in headers or all(map(prefix_of, samples))
        if all(sample.startswith(_GLUE_STARTS) for sample in samples):
            return "They seem to be in the format of AWS Glue, which volspan does not read."
        has_long_ids = all(sample.startswith(bytes(5)) for sample in samples)
        if has_long_ids or _APICURIO_HEADER in headers:
            return "They seem to be in Apicurio's own format: have it write Confluent's."
        if prefixed and self._format.reads_bare_avro:
            return "They name a schema's id: in place of schema_file, set message.avro_schemas."
        if self._format.schema_file:
            return "Check that message.schema_file is the schema that wrote them."
        if prefixed and self._format.avro_schemas:
            return f"Give each id the schema that wrote its messages.{self._ids(samples)}"
        if prefixed and self._format.registry:
            return "Check that message.registry is the registry that their producer uses."
        if prefixed:
            return "They name a schema in a registry: set message.registry to its URL."
        if faults["not_json"] and not any(map(_is_text, samples)):
            return "They are not text: for Avro or Protobuf, set message.schema_file."
        return None


def _causes(faults: Counter[str]) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in faults.most_common())


def _is_text(sample: bytes) -> bool:
    return "".join(sample[:200].decode(errors="ignore").split()).isprintable()


def _fields_in(samples: list[bytes], codec: Codec) -> str | None:
    """The names of the fields, and never their values, which may be confidential."""
    try:
        firsts = [one for found in codec.read(samples, Counter()) for one in found[:1]]
    except SchemaUnavailable:  # The decoder skipped that message as too large.
        return None
    paths = (path[:60] for one in firsts for path in islice(paths_in(one), _FIELDS_SHOWN))
    names = list(dict.fromkeys(paths))[:_FIELDS_SHOWN]
    return f"the fields {', '.join(map(repr, names))}" if names else None
