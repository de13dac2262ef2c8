"""What the image can do with the extras that its Dockerfile names, and with nothing else.

The packages that pip would install are linked from this environment into an empty one.
"""

import json
import os
import re
import subprocess
import tomllib
import venv
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = re.search(r'pip install .*"\.\[(.*)\]"', (ROOT / "deploy/Dockerfile").read_text())[1]

SCHEMAS = """
from connectors.messages.decoder import Decoder
from connectors.messages.schema import MessageFormat

avro = b"\\2A\\2" + bytes.fromhex("000000000000f83f")
protobuf = bytes.fromhex("0a0141100119000000000000f83f")
for file, message in ("trade.avsc", avro), ("trade.proto", protobuf):
    assert Decoder(MessageFormat(schema_file=file)).decode([message]).prices.tolist() == [1.5]
"""
MSK = """
from connectors.kafka.settings import KafkaSettings
from connectors.kafka.tokens import tokens_for

assert tokens_for(KafkaSettings(mechanism="AWS_MSK_IAM", aws_region="eu-west-1"), "").token()
"""
MEXC = """
import ccxt.pro

assert ccxt.pro.mexc().decode_proto_msg(b"\\x1a\\x07BTCUSDT") == {"symbol": "BTCUSDT"}
"""


def needed(requirements):
    """The installed distributions that these requirements bring in, at versions that they allow."""
    seen, waiting = set(), list(map(Requirement, requirements))
    while waiting:
        if (requirement := waiting.pop()) in seen:
            continue
        seen.add(requirement)
        installed = distribution(requirement.name)
        assert requirement.specifier.contains(installed.version, prereleases=True), requirement
        yield installed
        extras = [{"extra": extra} for extra in ("", *requirement.extras)]
        further = map(Requirement, installed.requires or ())
        waiting += [it for it in further if not it.marker or any(map(it.marker.evaluate, extras))]


def install(extras, folder):
    venv.create(folder, symlinks=True)
    (site,) = folder.glob("lib/python*/site-packages")
    optional = [line for extra in extras for line in PROJECT["optional-dependencies"][extra]]
    for package in needed([*PROJECT["dependencies"], *optional]):
        record = package.read_text("RECORD").splitlines()
        paths = (line.partition(",")[0].split("/") for line in record)
        # Several distributions share the namespace `google`.
        for top in {"/".join(parts[: 2 if parts[0] == "google" else 1]) for parts in paths}:
            if not (top.endswith(".pth") or (link := site / top).exists()):
                link.parent.mkdir(exist_ok=True)
                link.symlink_to(package.locate_file(top))
    return folder / "bin" / "python"


@pytest.mark.parametrize(
    ("extras", "program", "works"),
    [(EXTRAS, SCHEMAS + MSK, True), ("exchanges", MEXC, True), ("exchanges", SCHEMAS, False)],
    ids=["the image reads schemas and signs for MSK", "exchanges reads MEXC", "nothing leaks in"],
)
def test_an_install_can_do_what_its_extras_promise(tmp_path, extras, program, works):
    types = {"symbol": "string", "time": "long", "price": "double"}
    fields = [{"name": name, "type": kind} for name, kind in types.items()]
    (tmp_path / "trade.avsc").write_text(
        json.dumps({"type": "record", "name": "T", "fields": fields})
    )
    (tmp_path / "trade.proto").write_text(
        'syntax = "proto3"; message T { string symbol = 1; int64 time = 2; double price = 3; }'
    )
    variables = {
        "PYTHONPATH": str(ROOT),
        "AWS_ACCESS_KEY_ID": "MADEUPKEY",
        "AWS_SECRET_ACCESS_KEY": "made-up",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
    command = [install(extras.split(","), tmp_path / "venv"), "-c", program]
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert (done.returncode == 0) == works, done.stderr
    assert works or "pip install 'volspan[schemas]'" in done.stderr
