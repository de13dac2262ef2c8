"""Makes the decoder for the service's messages."""

from collections.abc import Iterable

from connectors.messages.decoder import Decoder
from connectors.messages.reasons import REASONS
from connectors.messages.schema import MessageFormat
from monitor.service.runtime.fast_json import FlatDecoder


def make_decoder(
    message: MessageFormat, fields: Iterable[str] = (), binary: bool = False
) -> Decoder:
    """A decoder that also reads these numeric fields. Only a `binary` source can use a schema.

    Each count of rejections starts at zero, so that Prometheus sees the first as an increase.
    """
    decoder = FlatDecoder((message if binary else message.as_json()).with_fields(fields))
    decoder.rejected.update(dict.fromkeys(REASONS, 0))
    return decoder
