"""Writes one stream as MAT, EDF or BDF. Their libraries need the whole stream in memory."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...engine.errors import InputError, RunError
from .output import write_failure
from .stream import Stream

EXPORT_SUFFIXES = (".mat", ".edf", ".bdf")
MAX_VALUES = 200_000_000

_EDF_TIME_ERROR = 0.05


def export(stream: Stream, path: Path) -> list[str]:
    """Returns what the format could not keep."""
    if stream.samples * (1 + len(stream.header.channels)) > MAX_VALUES:
        raise InputError(f"{path}: this format takes up to {MAX_VALUES:,} values. Use .npy, .csv or .xdf.")
    try:
        if path.suffix.lower() != ".mat":
            return _write_edf(stream, path)
        _write_mat(stream, path)
    except OSError as error:
        raise RunError(write_failure(path, error)) from None
    return []


def _write_mat(stream: Stream, path: Path) -> None:
    from scipy.io import savemat

    header, (times, values) = stream.header, stream.read()
    variables: dict[str, Any] = {
        "data": values,
        "channels": np.array(header.channels, object),
        "units": np.array(header.units, object),
    }
    if stream.timed:
        variables["time"] = times[:, None]
    if header.rate:
        variables["rate"] = header.rate
    with path.open("xb") as file:
        savemat(file, variables)


def _write_edf(stream: Stream, path: Path) -> list[str]:
    import edfio

    header, is_bdf = stream.header, path.suffix.lower() == ".bdf"
    refusal = f"{path}: this format cannot hold '{header.name}', which {{}}. Use .csv, .mat or .xdf."
    if header.is_text or not header.rate or not stream.samples:
        raise InputError(refusal.replace("{}", "is text, irregular or empty"))
    times, values = stream.read()
    if not np.isfinite(values).all():
        raise InputError(refusal.replace("{}", "has missing values"))
    rate = _even_rate(times, header.rate)
    if rate is None:
        raise InputError(refusal.replace("{}", "has gaps or uneven stamps"))
    per_record, duration = _record_size(rate, len(times), 1e-9 if rate == header.rate else 0.1 / len(times))
    padding = -len(times) % per_record
    labels = [_ascii(name, 16) for name in header.channels]
    if len(set(labels)) < len(labels):
        labels = [f"{index} {label}"[:16] for index, label in enumerate(labels)]
    signal_type, file_type = (edfio.BdfSignal, edfio.Bdf) if is_bdf else (edfio.EdfSignal, edfio.Edf)
    try:
        signals: list[Any] = [
            signal_type(
                np.pad(column.astype(float), (0, padding), "edge"),
                per_record / duration,
                label=label,
                physical_dimension=_ascii(unit.replace("microvolts", "uV"), 8),
            )
            for column, label, unit in zip(values.T, labels, header.units, strict=True)
        ]
        file_type(signals, data_record_duration=duration).write(path)
    except ValueError as error:
        raise InputError(refusal.replace("{}", f"does not fit its header ({error})")) from None
    notes = [
        f"values are rounded to {24 if is_bdf else 16} bits of each channel's range, and time starts at 0"
    ]
    if rate != header.rate:
        notes.append(f"the rate written is the measured {rate:.7g} Hz, not the declared {header.rate:.7g} Hz")
    if padding:
        notes.append(f"the last sample is repeated {padding} time(s) to fill the last record")
    if labels != list(header.channels):
        notes.append("channel names are cut to 16 ASCII characters")
    return notes


def _even_rate(times: NDArray[np.float64], declared: float) -> float | None:
    """The declared rate if it fits the stamps, else the measured one if that does."""
    elapsed, samples = times - times[0], np.arange(len(times))
    if np.abs(elapsed - samples / declared).max() <= 0.5 / declared:
        return declared
    if not elapsed[-1] > 0:
        return None
    measured = float(samples[-1] / elapsed[-1])
    return measured if np.abs(elapsed - samples / measured).max() <= _EDF_TIME_ERROR else None


def _record_size(rate: float, count: int, tolerance: float) -> tuple[int, float]:
    """Samples and seconds a record. The seconds must fit 8 characters, so few sizes give the true rate."""
    sizes = np.arange(1, min(max(2, int(2 * rate)), 100_000) + 1)
    durations = np.array([float(f"{seconds:.6f}"[:8]) for seconds in sizes / rate])
    errors = np.abs(durations * rate / sizes - 1)
    errors[durations < 1e-4] = np.inf
    best = np.lexsort((-sizes, -count % sizes, np.maximum(errors, tolerance)))[0]
    return int(sizes[best]), float(durations[best])


def _ascii(text: str, length: int) -> str:
    text = text.replace("µ", "u").replace("μ", "u")
    return "".join(letter if " " <= letter <= "~" else "_" for letter in text)[:length].strip()
