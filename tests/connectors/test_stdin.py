import os
import subprocess
import sys
import textwrap

import pytest

from connectors.messages.codecs import MAX_BYTES
from connectors.messages.decoder import Decoder
from connectors.stdin import StdinSource
from tests.servers import wait_for


def line(price):
    return f'{{"symbol": "É", "time": {price}, "price": {price}}}'


def read_all(path):
    decoder, prices = Decoder(), []
    with path.open("rb") as file:
        source = StdinSource(decoder, file.fileno())
        while (ticks := source.poll(1)) is not None:
            assert set(ticks.symbols) <= {"É"}
            prices += ticks.prices.tolist()
    return prices, decoder.rejected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\n \n\n"])
def test_every_line_is_read_even_a_last_one_without_its_end(tmp_path, encoding, end):
    path = tmp_path / "lines"
    path.write_bytes(end.join(map(line, range(5000))).encode(encoding))
    assert read_all(path) == (list(range(5000)), {})


def test_a_line_is_allowed_up_to_the_limit_and_a_longer_one_costs_only_itself(tmp_path):
    lines = [line(n).encode().ljust(size) for n, size in enumerate([MAX_BYTES, MAX_BYTES + 1, 0])]
    (tmp_path / "lines").write_bytes(b"\n".join(lines))
    assert read_all(tmp_path / "lines") == ([0, 2], {"too_large": 1})


def test_a_line_is_handed_on_as_soon_as_it_ends():
    reader, writer = os.pipe()
    source = StdinSource(Decoder(), reader)
    os.write(writer, line(1).encode())
    assert len(source.poll(0.05)) == 0
    os.write(writer, b"\n")
    assert source.poll(60).prices.tolist() == [1]
    os.close(writer)
    wait_for(lambda: source.poll(1) is None)
    os.close(reader)


def test_a_failed_read_is_not_mistaken_for_the_end(tmp_path):
    folder = os.open(tmp_path, os.O_RDONLY)
    source = StdinSource(Decoder(), folder)
    with pytest.raises(OSError, match="cannot read standard input"):
        list(iter(lambda: source.poll(1), None))
    os.close(folder)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")
def test_input_past_every_limit_is_refused_under_a_cap_on_memory():
    script = """
        import json, pathlib, resource
        from connectors.messages.decoder import Decoder
        from connectors.stdin import StdinSource

        decoder, count = Decoder(), 0
        source = StdinSource(decoder)
        pages = int(pathlib.Path("/proc/self/statm").read_text().split()[0])
        cap = pages * resource.getpagesize() + 200 * 2**20
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        while (ticks := source.poll(1)) is not None:
            count += len(ticks)
        print(count, sorted(decoder.rejected.items()))
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        for _ in range(512):
            child.stdin.write(b"x" * 2**20)
        deep = [b"[" * MAX_BYTES, b'{"a":' * (MAX_BYTES // 5), b'[{"a":' * (MAX_BYTES // 6)]
        out, _ = child.communicate(b"\n".join([b"", *deep, line(1).encode()]), timeout=120)
    assert out.decode().strip() == "1 [('too_deep', 3), ('too_large', 1)]"
