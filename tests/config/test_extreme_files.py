"""However deep, long or large a site file is, it is read or it is refused in words."""

import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import config
from config.errors import InputError, suggest
from config.text import decode
from config.toml_text import parse_toml
from config.units import parse_quantity
from drivers.plan import plan
from harness.rig import PUMP, SITE, edited, site_of, write_site

DEEP = ".".join("a" * 2000)
SIMULATED = SITE + "\n[simulation]\n"
EXAMPLES = sorted(Path(config.__file__).with_name("examples").glob("*.toml"))


def points(count, address=0):
    return "".join(f'x{n} = {{ table = "input", address = {address} }}\n' for n in range(count))


def devices(count, profile):
    table = '[bus.b{0}]\ntcp = "127.0.0.1:{0}"\n[device.d{0}]\nbus = "b{0}"\nunit_id = 1\n'
    return "".join(table.format(n + 1) + f'profile = "{profile(n)}"\n' for n in range(count))


REFUSED = {
    "dotted key": (f"site.timezone.{DEEP} = 1", "line 1: a key is nested more than 20"),
    "header": (f"\n[site.timezone.{DEEP}]", "line 2: a key is nested"),
    "quoted key": ("site.timezone" + ' . "a"' * 2000 + " = 1", "line 1: a key is nested"),
    "inline tables": ("a = " + "{a = " * 2000 + "1" + "}" * 2000, "line 1: brackets are nested"),
    "arrays": ("a = " + "[" * 2000 + "]" * 2000, "line 1: brackets are nested"),
    "both": ("a = " + "{a.a.a.a.a = " * 9 + "1" + "}" * 9, r"a\.a\..*nested more than 20"),
    "digits": ("\nsimulation.seed = " + "9" * 5000, "line 2: a number has more than 100 digits"),
    "hex digits": ("site.cycle = 0x" + "f" * 5000, "line 1: a number has more"),
    "beyond a float": (SIMULATED + "points.a = " + "9" * 400, "a number has more"),
    "entries": ("a = [" + "1," * 500_000 + "]", "limit of 500000 keys and values"),
    "faults": ("".join(f"k{n} = 1\n" for n in range(5000)), "may have more faults"),
    "pumps": ("".join(PUMP.replace("p1", f"p{n}") for n in range(501)), "limit of 500 pumps"),
    "zone": (f'site.timezone = "{"a/" * 5000}a"', "site.timezone: no time zone"),
    "object": (f'device.a.points.b.object = "a{" " * 300_000}b"', "is no BACnet object"),
    "home": (edited(database='"~no one/a"'), "unknown home folder"),
    "misspelt drive": (
        edited(drive='"vdf1"') + '\n[loop.chw.protection]\nactions.overload = "stop"',
        'no device "vdf1"',
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_an_extreme_file_is_refused_with_its_place_and_cause(pumpd, tmp_path, case):
    text, cause = REFUSED[case]
    code, _, err = pumpd("check", write_site(tmp_path, text))
    assert code == 2 and re.search(f"site.toml: .*{cause}", err) and len(err) < 50_000


def test_long_decimals_and_a_128_bit_seed_are_read(tmp_path):
    text = SIMULATED + f"seed = {2**128}\n[options]\nprice = 0.{'3' * 5000}"
    site = site_of(tmp_path, text)
    assert (site.simulation.seed, site.options.price) == (2**128, pytest.approx(1 / 3))


@given(st.lists(st.sampled_from(['"', "'", '"""', "'''", "\\", "#", "\n", ".a" * 30, "[" * 30])))
def test_dots_and_brackets_in_text_and_comments_are_not_nesting(parts):
    for before, after in ('""', "''", ('"""',) * 2, ("'''",) * 2, ("1 #", "")):
        text = f"a = {before}{''.join(parts)}{after}\n"
        try:
            expected = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            with pytest.raises(InputError):
                parse_toml(text, "a.toml")
        else:
            assert parse_toml(text, "a.toml") == expected


def test_a_file_that_is_named_again_and_again_counts_each_time(tmp_path):
    (tmp_path / "a.toml").write_text('title = "a"\n[points]\n' + points(1000) + "#" * 2**20)
    with pytest.raises(InputError, match="limit of 100000 points"):
        site_of(tmp_path, devices(101, lambda _: "a.toml"))
    with pytest.raises(InputError, match="limit of 4 MiB"):
        site_of(tmp_path, devices(4, lambda n: "./" * n + "a.toml"))


def test_an_endless_curve_file_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("flow (gpm),head (ft)\n" + "1,2\n" * 300_000)
    with pytest.raises(InputError, match=r"pump\.p1\.curve: a\.csv: longer than the limit"):
        site_of(tmp_path, '[pump.p1]\ncurve = "a.csv"')


def test_thousands_of_points_at_one_address_are_one_request(tmp_path):
    (tmp_path / "a.toml").write_text('title = "a"\n[points]\n' + points(5000, 7))
    (request,) = plan(site_of(tmp_path, devices(1, lambda _: "a.toml")).devices["d1"])
    assert (request.address, request.count, len(request.points)) == (7, 1, 5000)


def test_a_remedy_among_thousands_of_names_is_short():
    names = [f"valve{n}" for n in range(5000)]
    assert suggest("walve4321", names) == 'Did you mean "valve4321"?'
    assert len(suggest("pump", names)) < 200


def test_a_long_run_of_returns_is_as_many_lines():
    assert decode(b"a\r\r\nb" + b"\r" * 500_000 + b"c") == "a\nb" + "\n" * 500_000 + "c"


def test_a_quantity_too_small_to_divide_by_is_zero():
    assert parse_quantity("1e-320 m").value == 0


@settings(max_examples=60)
@given(st.sampled_from(EXAMPLES), st.data())
def test_no_extreme_value_in_an_example_can_crash_the_loader(tmp_path_factory, example, data):
    text = example.read_text(encoding="utf-8")
    start, end = data.draw(st.sampled_from([m.span() for m in re.finditer(r"\d+", text)]))
    value = data.draw(st.sampled_from(["0", "1e-320", "1e308", "9" * 99, "9" * 5000, DEEP]))
    try:
        site_of(tmp_path_factory.getbasetemp(), text[:start] + value + text[end:])
    except InputError as error:
        assert all("site.toml: " in line for line in error.args)
