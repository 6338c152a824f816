import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from weakstrong_shared import codec
from weakstrong_shared.errors import Code, Refusal
from weakstrong_shared.limits import MAX_JSON_VALUES, MAX_NESTING
from weakstrong_shared.parsing import parse_json

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=8,
)
ARRAYS = arrays.arrays(
    st.sampled_from(["<f8", ">f8", "<f4", "<f2", "<i8", "<i4", "u1"]),
    arrays.array_shapes(max_dims=2, min_side=0),
)


@given(VALUES, ARRAYS, ARRAYS)
def test_round_trip(value, first, second):
    decoded = codec.decode(codec.encode({"value": value, "a": first, "in": {"b": second.T}}))
    assert decoded["value"] == value
    for got, sent in ((decoded["a"], first), (decoded["in"]["b"], second.T)):
        np.testing.assert_array_equal(got, sent)
        assert got.shape == sent.shape


@given(ARRAYS, st.data())
def test_every_cut_is_refused(array, data):
    encoded = codec.encode({"a": array})
    with pytest.raises(Refusal) as refusal:
        codec.decode(encoded[: data.draw(st.integers(0, len(encoded) - 1))])
    assert refusal.value.code == Code.MALFORMED_BODY


@given(st.data())
def test_damage_is_refused_or_decodes(data):
    encoded = bytearray(codec.encode({"rows": np.arange(3), "run": "r"}))
    encoded[data.draw(st.integers(0, len(encoded) - 1))] = data.draw(st.integers(0, 255))
    try:
        assert isinstance(codec.decode(encoded), dict)
    except Refusal as refusal:
        assert refusal.code.status < 500


def test_the_format_is_fixed():
    header = b'{"body": {"run": "r"}, "arrays": [{"path": ["d"], "dtype": "<f8", "shape": [1]}]}'
    expected = b"WSA1" + struct.pack("<I", 81) + header + bytes(7) + struct.pack("<d", 1.5)
    assert codec.encode({"run": "r", "d": np.array([1.5])}) == expected


@pytest.mark.parametrize(
    "listed",
    [
        {"path": ["a"], "dtype": "|O", "shape": [1]},
        {"path": ["a"], "dtype": "<f8", "shape": [2**29, 2**29]},
        {"path": ["a"], "dtype": "<f8", "shape": [-1]},
        {"path": ["taken"], "dtype": "<f8", "shape": [0]},
        {"path": ["taken", "a"], "dtype": "<f8", "shape": [0]},
    ],
)
def test_bad_array_descriptions(listed):
    header = json.dumps({"body": {"taken": 1}, "arrays": [listed]}).encode().ljust(200)
    with pytest.raises(Refusal, match="malformed"):
        codec.decode(b"WSA1" + struct.pack("<I", len(header)) + header)


def test_json_limits_count_structure_and_not_text():
    assert parse_json(b"[" * MAX_NESTING + b"]" * MAX_NESTING)
    assert parse_json(json.dumps(['\\"' + "[" * 100]).encode()) == ['\\"' + "[" * 100]
    with pytest.raises(Refusal, match="nest"):
        parse_json(b"[" * (MAX_NESTING + 1) + b"]" * (MAX_NESTING + 1))
    with pytest.raises(Refusal, match="values at most"):
        parse_json(b"[" + b"0," * MAX_JSON_VALUES + b"0]")
