import pytest

from myotick.engine.errors import InputError
from myotick.tools.read_options import read_options


def test_only_what_is_given_is_set():
    options = read_options(500, ["time-unit=ms", "dejitter=false", "separator=;"])
    assert options.model_dump(exclude_unset=True) == {
        "rate": 500,
        "time_unit": "ms",
        "dejitter": False,
        "separator": ";",
    }


@pytest.mark.parametrize(
    ("rate", "read", "cause"),
    [
        (0, [], "--rate 0"),
        (float("nan"), [], "--rate nan"),
        (1, ["rate=2"], "twice"),
        (None, ["tab"], "KEY=VALUE"),
        (None, ["seperator=;"], "Did you mean 'separator'"),
        (None, ["separator=ab"], "one character"),
        (None, ["encoding=hex"], "unknown encoding"),
        (None, ["time_unit=days"], "'ms'"),
    ],
)
def test_mistakes_are_named(rate, read, cause):
    with pytest.raises(InputError, match=cause):
        read_options(rate, read)
