"""What a log may be: a CSV file, a pandas DataFrame or a ROS bag. Each gives its headings, and then blocks of rows."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from symdyn.errors import ModelError
from symdyn.files import note_input
from symdyn.formats.logs.cells import NumberReader, Numbers
from symdyn.formats.logs.log import HEAD, Layout, Log, Row, layout, split_head
from symdyn.installation import require
from symdyn.text.decoding import read_pieces
from symdyn.text.messages import listed

Source = tuple[Layout, Callable[[NumberReader], Iterator[Numbers]]]
"""The start of a table, and what reads the chosen columns of all of it."""

_BLOCK = 10_000  # rows
_FIELDS = ("position", "velocity", "effort")


def is_frame(source: object) -> bool:
    return hasattr(source, "iloc") and hasattr(source, "columns")


def open_source(log: Log) -> Source:
    if log.path is None:
        return _frame(log.source)
    bag = log.path.parent if log.path.name == "metadata.yaml" else log.path
    if (bag.suffix in (".bag", ".db3", ".mcap") and bag.exists()) or (bag / "metadata.yaml").exists():
        return _bag(bag, log)
    pieces = read_pieces(log.path)
    head, rest = split_head(next(pieces, ""))
    table, line = layout(head, log), head.count("\n") + 1
    return table, lambda reader: chain(
        [reader.of_rows(table.rows, line)], reader.of_pieces(chain([rest], pieces), line)
    )


def _frame(frame: Any) -> Source:
    """An index counts as a column if it has a name or holds times. Columns that are only numbered have no headings."""
    headed = not all(isinstance(name, int) for name in frame.columns)
    if headed and frame.index.name not in frame.columns and (frame.index.name or frame.index.dtype.kind in "mM"):
        frame = frame.assign(**{str(frame.index.name or "t"): frame.index})
    columns = [frame.iloc[:, k] for k in range(frame.shape[1])]
    columns = [(own - own.min()).dt.total_seconds() if own.dtype.kind in "mM" else own for own in columns]

    def rows(start: int, count: int) -> list[Row]:
        cells = zip(*(map(str, own.iloc[start : start + count].tolist()) for own in columns))
        return list(enumerate(map(list, cells), start + 1))

    def numbers(reader: NumberReader) -> Iterator[Numbers]:
        yield reader.of_rows(table.rows, 0)
        chosen = [columns[column.place] for column in reader.columns]
        for start in range(HEAD, len(frame), _BLOCK):
            if reader.names or reader.origin is None or any(own.dtype.kind not in "fiu" for own in chosen):
                yield reader.of_rows(rows(start, _BLOCK), 0)
                continue
            parts = [own.iloc[start : start + _BLOCK] for own in chosen]
            parts[0] = parts[0] - (float if parts[0].dtype.kind == "f" else int)(reader.origin)
            values = np.transpose([part.to_numpy(float, na_value=np.nan) for part in parts])
            yield reader.of_array(start + 1 + np.arange(len(values)), values)

    table = Layout(";", (0, list(map(str, frame.columns))) if headed else None, rows(0, HEAD))
    return table, numbers


def _bag(path: Path, log: Log) -> Source:
    """Each JointState is a row. Its headings are t and JOINT/FIELD, after the topic's name if there are several."""
    for file in path.iterdir() if path.is_dir() else [path]:
        note_input(file)
    found = dict.fromkeys(heading for _, cells in _messages(path, log, HEAD) for heading in cells)
    topics = {topic for topic, _, _ in found}
    texts = ["t", *("/".join(heading[len(topics) == 1 :]) for heading in found)]
    headings = [None, *found]

    def rows(reader: NumberReader) -> Iterator[list[float]]:
        """Messages without the chosen joints, such as a gripper's, are passed over."""
        wanted, start = [headings[column.place] for column in reader.columns], None
        for number, (time, cells) in enumerate(_messages(path, log), 1):
            if all(heading in cells for heading in wanted if heading):
                start = time if start is None else start
                yield [number, *(cells[heading] if heading else (time - start) / 1e9 for heading in wanted)]
        if start is None:
            raise log.error(f"no message has all of {listed(column.heading for column in reader.columns[1:])}")

    def numbers(reader: NumberReader) -> Iterator[Numbers]:
        reader.origin, remaining = Decimal(0), rows(reader)
        while len(block := np.array(list(islice(remaining, _BLOCK)))):
            yield reader.of_array(block[:, 0].astype(int), block[:, 1:])

    return Layout(",", (0, texts), [(1, ["0"] * len(texts))], in_si=True), numbers


def _messages(path: Path, log: Log, most: int | None = None) -> Iterator[tuple[int, dict[Any, float]]]:
    """Each JointState's time in ns, and its numbers by topic, joint and field: all, or each publisher's first few."""
    bags, types = (require(f"rosbags.{name}", "reading a bag") for name in ("highlevel", "typesys"))
    try:
        with bags.AnyReader([path], default_typestore=types.get_typestore(types.Stores.LATEST)) as bag:
            wanted = [own for own in bag.connections if own.msgtype == "sensor_msgs/msg/JointState"]
            if not wanted:
                raise log.error(f"there is no JointState among its topics, {listed(bag.topics) or 'which are none'}")
            streams = [islice(bag.messages([own]), most) for own in wanted] if most else [bag.messages(wanted)]
            for connection, received, data in chain(*streams):
                message, topic = bag.deserialize(data, connection.msgtype), connection.topic
                arrays = {field: getattr(message, field).tolist() for field in _FIELDS}
                cells = {(topic, name, field): x for field in _FIELDS for name, x in zip(message.name, arrays[field])}
                if most:  # a driver may fill a field that it does not measure with NaN
                    cells = {heading: x for heading, x in cells.items() if x == x}
                yield message.header.stamp.sec * 10**9 + message.header.stamp.nanosec or received, cells
    except ModelError:
        raise
    except Exception as error:  # a damaged bag fails in any of the libraries that read it
        raise log.error(f"cannot be read as a bag: {error}") from None
