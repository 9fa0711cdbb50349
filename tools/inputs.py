"""Files that stand in for a graph's nodes."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ..devices.file import File, FileFeed
from ..devices.formats.options import ReadOptions
from ..devices.formats.reading import open_file, pick_stream
from ..devices.formats.stream import Contents, Stream
from ..engine import Feed, Graph, InputError
from ..engine.wiring import Wiring


def split_pairs(flag: str, pairs: Sequence[str] | None) -> list[tuple[str, Path]]:
    """The node and the file of each NODE=FILE."""
    parts = [pair.partition("=") for pair in pairs or ()]
    for name, equals, path in parts:
        if not (name and path):
            raise InputError(f"{flag} {name}{equals}{path}: write NODE=FILE, as in {flag} emg=emg.csv.")
    return [(name, Path(path).expanduser()) for name, _, path in parts]


def input_feeds(graph: Graph, pairs: Sequence[str] | None, options: ReadOptions) -> dict[str, Feed]:
    """Feeds for `--input NODE=FILE`, where FILE may end in #STREAM."""
    feeds: dict[str, Feed] = {}
    for name, path in split_pairs("--input", pairs):
        stream = None
        if "#" in path.name and not path.exists():
            file, _, stream = path.name.rpartition("#")
            path = path.with_name(file)
        try:
            if name in feeds:
                raise InputError("it is given twice.")
            feeds[name] = stand_in(graph, name, path, options, stream)
        except InputError as error:
            raise InputError(f"--input {name}: {error}") from error
    return feeds


def stand_in(
    graph: Graph, name: str, path: Path, options: ReadOptions, stream: str | None = None
) -> FileFeed:
    """A feed of the file's stream for that node. What the node declares fills in what the file lacks."""
    wiring = Wiring(graph)
    edge = wiring.edge(name)
    node = wiring.producers[edge].node
    contents = open_for(node, path, options)
    chosen = None if stream else meant_stream(contents, edge, node)
    if chosen is None:
        selector = stream or (node.stream if isinstance(node, File) and len(contents.streams) > 1 else None)
        try:
            chosen = pick_stream(contents, selector, path)
        except InputError as error:
            raise InputError(f"{error}\nWith --input, write {name}={path}#STREAM.") from error
    feed = FileFeed(path, contents, chosen)
    return node.labelled(feed) if isinstance(node, File) else feed


def open_for(
    node: object, path: Path, options: ReadOptions, opener: Callable[..., Contents] = open_file
) -> Contents:
    """The file as that node would have it read."""
    if isinstance(node, File):
        declared = {key: getattr(node, key) for key in ReadOptions.model_fields}
        options = ReadOptions(**(declared | options.model_dump(exclude_unset=True)))
    contents = opener(path, options)
    if not all(s.timed for s in contents.streams) and (rate := getattr(node, "rate", None)):
        contents = opener(path, options.model_copy(update={"rate": rate}))
    return contents


def meant_stream(contents: Contents, edge: str, node: object) -> Stream | None:
    """The one stream recorded from this node, or called as the node's live stream or the node itself is."""
    if isinstance(node, File) and node.stream is not None:
        return None
    streams = [stream for stream in contents.streams if stream.header.tags.get("role") != "journal"]
    for matches in (
        [stream for stream in streams if stream.header.tags.get("node") == edge],
        [stream for stream in streams if stream.header.name == getattr(node, "name", None)],
        [stream for stream in streams if stream.header.type == (getattr(node, "stream_type", None) or None)],
        [stream for stream in streams if stream.header.name.lower() == edge.lower()],
    ):
        if len(matches) == 1:
            return matches[0]
    return None
