"""Once the service is ready, no tick, event or request makes it load or compile a kernel."""

import json
import subprocess
import sys
from pathlib import Path

from numba.core.dispatcher import Dispatcher

from connectors.messages.decoder import make_decoder
from monitor.service.runtime.kernels import load_kernels
from monitor.service.runtime.shard import Shard
from monitor.service.web import api, metrics
from monitor.service.web.status import StatusView
from monitor.settings import load
from tests.servers.service import Market, documents


def loaded():
    modules = [one for name, one in sys.modules.items() if name.startswith("monitor.")]
    found = {x for one in modules for x in vars(one).values() if isinstance(x, Dispatcher)}
    return {
        f"{one.__module__}.{one.__name__} {n}" for one in found for n in range(len(one.signatures))
    }


def loaded_late():
    overrides = {"C": {"bar": "5m", "returns": "difference"}, "D": {"measure": "close"}}
    overrides["B"] = {"bar": "1m,3m", "features": "volatility,mean,autocorrelation,field:size"}
    settings = load(baskets="pair=A,B", overrides=overrides, splits="A@2023-11-16=2")
    load_kernels(settings.config())
    before, shard, decoder = (
        loaded(),
        Shard(settings.config()),
        make_decoder(settings.message, settings.fields),
    )
    view, market, kinds = StatusView(shard), Market("ABCD", dirty=True), set()
    for minutes in [1, 30, 300, 3000, 1]:
        messages = [
            json.dumps(one | {"size": one["price"]}).encode()
            for one in documents(market.advance(minutes))
        ]
        output = shard.update(decoder.decode(messages), readings=True)
        kinds |= {event.kind for event in output.events}
        metrics.render(view)
        for name in shard.meta:
            api._symbol(view, api._SymbolQuery(symbol=name, figures=True))
            shard.engine.load(name, shard.engine.dump(name))
    assert kinds >= {"began", "escalated", "ended", "shock", "subsided"}
    return sorted(loaded() - before)


def test_no_kernel_is_loaded_late():
    # In a process of its own, since other tests have loaded kernels into this one.
    command = [sys.executable, "-m", "tests.service.test_kernels"]
    assert json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2])) == []


if __name__ == "__main__":
    print(json.dumps(loaded_late()))
