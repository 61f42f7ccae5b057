import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.points import Point
from drivers.codec import decode, encode
from drivers.reading import Quality
from simulators.encoder import encode_raw

ORDERS = ["high-first", "low-first"]


def point(**keys):
    return Point.model_validate({"table": "input", "address": 0, **keys})


@pytest.mark.parametrize(
    ("keys", "words", "value"),
    [
        ({}, [0xFFFF], 65535),
        ({"type": "i16"}, [0xFFFE], -2),
        ({"type": "i16", "byte_order": "low-first"}, [0xFEFF], -2),
        ({"type": "f16"}, [0x3E00], 1.5),
        ({"type": "u32"}, [0x0001, 0x0002], 65538),
        ({"type": "i32", "word_order": "low-first"}, [0xFFFE, 0xFFFF], -2),
        # 123456.0 is 47 F1 20 00, here in its four orders.
        ({"type": "f32"}, [0x47F1, 0x2000], 123456),
        ({"type": "f32", "word_order": "low-first"}, [0x2000, 0x47F1], 123456),
        ({"type": "f32", "byte_order": "low-first"}, [0xF147, 0x0020], 123456),
        (
            {"type": "f32", "word_order": "low-first", "byte_order": "low-first"},
            [0x20, 0xF147],
            123456,
        ),
        ({"type": "u64"}, [0, 1, 0, 2], 2**32 + 2),
        ({"type": "i64", "word_order": "low-first"}, [0xFFFD, 0xFFFF, 0xFFFF, 0xFFFF], -3),
        ({"type": "f64"}, [0x4009, 0x21FB, 0x5444, 0x2D18], 3.141592653589793),
        ({"bit": 3}, [0b1000], 1),
        ({"type": "u32", "bit": 16}, [0xFFFE, 0xFFFF], 0),
        ({"mask": 0x00FF}, [0x0103], 3),
        ({"mask": 0xFF00, "scale": 0.5}, [0x0703], 3.5),
        ({"scale_register": 2, "unit": "W"}, [1234, 0, 1], 12340),
        ({"address": 1, "type": "i16", "scale_register": 0}, [0xFFFE, 0xFF9C], -1),
        ({"scale": 0.1, "offset": -40, "unit": "°C"}, [650], 298.15),
        ({"type": "f32", "unit": "V"}, [0x4366, 0x3334], 230.2),  # An SDM630's reply.
    ],
)
def test_registers_decode_to_known_values(keys, words, value):
    assert decode(point(**keys), words).value == pytest.approx(value)


@pytest.mark.parametrize(
    ("microamperes", "kpa"),
    [(4000, 0), (12000, 100), (20000, 200), (3800, -2.5), (20500, 206.25)]
    + [(failed, None) for failed in (0, 3600, 21000, 65535)],
)
def test_a_transmitter_is_scaled_within_the_ne43_band_and_bad_outside_it(microamperes, kpa):
    reading = decode(point(scale=0.001, unit="mA", range=["0 kPa", "200 kPa"]), [microamperes])
    assert reading.value == (None if kpa is None else pytest.approx(kpa * 1000, abs=1e-6))
    assert (reading.quality is Quality.OUT_OF_RANGE) == (kpa is None)


@pytest.mark.parametrize(
    ("keys", "words", "quality"),
    [
        ({"type": "f32"}, [0xFFFF, 0xFFFF], Quality.NOT_FINITE),
        ({"type": "f32"}, [0x7F80, 0], Quality.NOT_FINITE),
        ({"type": "f32", "missing": [-999.9]}, [0xC479, 0xF99A], Quality.OUT_OF_RANGE),
        ({"type": "i16", "missing": [-32768]}, [0x8000], Quality.OUT_OF_RANGE),
        ({"unit": "Hz", "valid": ["0 Hz", "70 Hz"]}, [71], Quality.OUT_OF_RANGE),
        ({"unit": "%", "scale": 0.01}, [0xFFFF], Quality.OUT_OF_RANGE),
    ],
)
def test_what_cannot_be_true_is_not_a_number(keys, words, quality):
    assert decode(point(**keys), words)[:2] == (None, quality)


@given(st.data(), st.sampled_from(ORDERS), st.sampled_from(ORDERS))
def test_the_simulators_encoder_and_the_decoder_agree(data, word_order, byte_order):
    kind, bits = data.draw(st.sampled_from("uif")), data.draw(st.sampled_from([16, 32, 64]))
    numbers = {
        "u": st.integers(0, 2**bits - 1),
        "i": st.integers(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1),
        "f": st.floats(-65504, 65504, width=bits),
    }
    number = data.draw(numbers[kind])
    spec = point(type=f"{kind}{bits}", word_order=word_order, byte_order=byte_order)
    assert decode(spec, encode_raw(spec, number)).value == float(number)


@pytest.mark.parametrize(
    ("kind", "scale", "register"), [("u16", 1e-320, 0xFFFF), ("f16", 1e-9, 0x7BFF)]
)
def test_an_output_beyond_its_register_gives_the_largest_number(kind, scale, register):
    assert encode(point(type=kind, scale=scale, unit="%"), 0.5) == (register,)


def test_a_scale_register_that_holds_no_scale_spoils_its_value():
    assert decode(point(scale_register=1), [1234, 0x8000]).quality is Quality.OUT_OF_RANGE
