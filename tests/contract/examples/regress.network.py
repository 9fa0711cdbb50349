from dataclasses import replace

from myotick.engine import Signal
from support.networks import random_network


def parameters(folder):
    signals = {"in": Signal.of(4, 1000), "target": Signal.of(2, 1000)}
    model = replace(random_network(4, 2, portable=True).to_model(), kind="regress", signals=signals)
    (folder / "model.npz").write_bytes(model.to_bytes())
    return {"model": str(folder / "model.npz")}
