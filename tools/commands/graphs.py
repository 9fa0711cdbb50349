from ...engine import bundled_graphs


def command() -> None:
    """List the bundled graphs. Run one by its name, or copy it with `myotick new`."""
    graphs = bundled_graphs()
    width = max(map(len, graphs), default=0)
    for name, path in graphs.items():
        summary = path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("#").strip()
        print(f"{name:<{width}}  {summary}")
