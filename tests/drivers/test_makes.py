"""What sets each make apart. Expected bytes are worked out by hand from the makers' tables."""

import struct

import pytest

from config.errors import RunError
from controller.model.events import Order
from drivers.catalogue import BUILT_IN
from drivers.drive import Drive, Feedback, State
from drivers.reading import Reading
from harness.rig import FT, SITE, STEADY, Bench, site_of
from harness.wire import RTU, play

SETPOINT = pytest.approx(30 * FT, rel=0.05)
HAND_BACK = "exit_writes = [{ address = 100, value = 0 }]\n"


def bench_of(folder, make, more="", text=SITE):
    return Bench(site_of(folder, text.replace("abb-ach580", make) + STEADY + more))


def own(folder, make, *edits):
    """The name of a changed copy of a built-in profile."""
    text = BUILT_IN[make].read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    (folder / "own.toml").write_text(text)
    return "own.toml"


def pdu(write):
    count = len(write.values)
    size = struct.pack(">HB", count, 2 * count) if write.function == 16 else b""
    head = struct.pack(">BH", write.function, write.address)
    return head + size + struct.pack(f">{count}H", *write.values)


def silence(bench, seconds):
    bench.drive.silent = True
    bench.run(seconds)
    bench.drive.silent = False


def commander(bench):
    drive = Drive(bench.site.devices["vfd1"], bench.site.pumps["p1"])
    return drive, drive.feedback(bench.poll())


# A 60 Hz pump at 45 Hz. The Vacon spans 10 to 60 Hz, so that is 70 % of its reference.
COMMANDS = {
    "invertek-eco": (
        "10 0000 0002 04 0001 01C2",
        "10 0000 0002 04 0000 01C2",
        "10 0000 0001 02 0004",
    ),
    "vacon-10": ("06 07D2 1B58, 06 07D0 0001", "06 07D0 0000, 06 07D2 1B58", "06 07D0 0004"),
    "powerflex-4": ("06 2001 01C2, 06 2000 0012", "06 2000 0001, 06 2001 01C2", "06 2000 0009"),
    "powerflex-400": ("06 2001 1194, 06 2000 0012", "06 2000 0001, 06 2001 1194", "06 2000 0009"),
    "powerflex-525": ("06 2001 1194, 06 2000 0012", "06 2000 0001, 06 2001 1194", "06 2000 0009"),
    "grundfos-cim": (
        "06 0065 0000, 06 0066 0000, 06 0067 1D4C, 06 0064 0003",
        "06 0064 0001, 06 0067 1D4C",
        "06 0064 0005",
    ),
}
# A read of the status and the speed, and the reply of a drive that runs at 45 Hz.
READS = {
    "invertek-eco": {"03 0005 0002": "03 04 0041 01C2"},
    "vacon-10": {"03 0834 0004": "03 08 0003 8000 1B58 1194"},
    "powerflex-4": {"03 2100 0002": "03 04 060F 0000", "03 2103 0001": "03 02 01C2"},
    "powerflex-400": {"03 2100 0002": "03 04 060F 0000", "03 2103 0001": "03 02 1194"},
    "powerflex-525": {"03 2100 0004": "03 08 060F 0000 1194 1194"},
    "grundfos-cim": {"03 00C8 0001": "03 02 0340", "03 0130 0001": "03 02 01C2"},
}


@pytest.mark.parametrize("make", COMMANDS)
def test_the_bytes_of_a_start_a_stop_and_a_reset(tmp_path, make):
    drive, feedback = commander(bench_of(tmp_path, make))
    sent = [drive.writes(feedback, run, 0.75, (0, 1)) for run in (True, False)]
    assert [[pdu(write) for write in writes] for writes in (*sent, drive.reset_writes())] == [
        [bytes.fromhex(frame) for frame in frames.split(",")] for frames in COMMANDS[make]
    ]


@pytest.mark.parametrize("make", COMMANDS)
def test_those_bytes_run_the_twin_and_its_reply_reads_as_that_speed(tmp_path, make):
    bench = bench_of(tmp_path, make, 'drive_on_silence = "run"')
    for frame in map(bytes.fromhex, COMMANDS[make][0].split(",")):
        assert bench.drive.answer(frame) == frame[:5]
    bench.plant.advance_to(bench.plant.time + 20)
    for request, reply in READS[make].items():
        assert bench.drive.answer(bytes.fromhex(request)) == bytes.fromhex(reply)
    _, feedback = commander(bench)
    assert (feedback.state, feedback.speed.value) == ("running", pytest.approx(0.75, abs=0.001))


def test_yaskawas_comref_and_comctrl_bits_do_not_tell_hand_from_auto(tmp_path):
    bench = bench_of(tmp_path, "yaskawa")
    row = bench.run(30)
    assert (row["p1.state"], int(row["vfd1.status"]) & 0xC000) == ("running", 0)


@pytest.mark.parametrize("make", ["delta-gs20", "invertek-eco"])
def test_a_fault_code_is_told_from_the_rest_of_its_register(tmp_path, make):
    bench = bench_of(tmp_path, make)
    bench.drive.warning = 1
    bench.drive.trip(3)
    assert commander(bench)[1].detail == "3"


@pytest.mark.parametrize(
    "make",
    [
        *("abb-ach550", "schneider-altivar", "siemens-v20", "siemens-g120", "powerflex-525"),
        *("yaskawa", "danfoss-fc102", "delta-gs20", "invertek-eco", "vacon-10"),
    ],
)
def test_a_trip_on_a_silent_bus_is_known_by_its_code_and_reset(tmp_path, make):
    bench = bench_of(tmp_path, make, 'drive_on_silence = "trip"\ndrive_watchdog = "5 s"')
    bench.run(10)
    silence(bench, 10)
    assert bench.run(30)["p1.state"] == "running"
    assert "tripped" in bench.series("p1.state")
    assert "tripped" not in bench.codes("alarm")


@pytest.mark.parametrize(
    ("profile", "drive"),
    [
        ("powerflex-4", "powerflex-400"),
        ("powerflex-4", "powerflex-525"),
        ("powerflex-400", "powerflex-4"),
    ],
)
def test_a_powerflex_with_the_other_scale_raises_an_alarm(tmp_path, profile, drive):
    bench = Bench(site_of(tmp_path, SITE.replace("abb-ach580", profile) + STEADY))
    point = bench.site.points["vfd1.max_frequency"]
    (word,) = bench_of(tmp_path, drive).drive.read("holding", point.address, 1)
    bench.drive.parameters[35] = word
    bench.run(60)
    assert ("vfd1.max_frequency", "bad_reading") in bench.raised()


@pytest.mark.parametrize(
    ("hertz", "counts"), [(25, 1667), (20, 0), (35, 5000), (50, 10000), (15, 0), (55, 10000)]
)
def test_a_vacons_reference_spans_its_minimum_to_its_maximum(tmp_path, hertz, counts):
    bench = bench_of(tmp_path, "vacon-10")
    bench.drive.minimum, bench.drive.full_scale = 20.0, 50.0
    drive, feedback = commander(bench)
    assert drive.writes(feedback, True, hertz / 60, (0, 1))[0] == (6, 2002, (counts,))


def test_rounding_from_a_minimum_never_goes_below_the_floor(tmp_path):
    drive, feedback = commander(bench_of(tmp_path, "vacon-10"))
    floor = 30.001 / 60  # 4000.2 counts.
    assert drive.writes(feedback, True, floor, (floor, 1))[0].values == (4001,)


def test_a_minimum_may_be_a_fixed_speed(tmp_path):
    make = own(tmp_path, "vacon-10", ('minimum_point = "minimum"', 'minimum = "15 Hz"'))
    bench = bench_of(tmp_path, make)
    drive, feedback = commander(bench)
    assert drive.writes(feedback, True, 0.5, (0, 1))[0].values == (3333,)
    assert bench.run(90)["true_head"] == SETPOINT


def test_a_minimum_that_cannot_be_read_is_never_assumed(tmp_path):
    bench = bench_of(tmp_path, "vacon-10")
    bench.drive.minimum = 400.0
    bench.run(60)
    assert bench.writes == []
    assert "vfd1.minimum is out of range" in bench.raised()["p1", "no_feedback"].message


def test_a_drive_whose_span_becomes_senseless_gets_no_speed_but_can_be_stopped(tmp_path):
    bench = bench_of(tmp_path, "vacon-10")
    bench.run(40)
    bench.drive.minimum = 60.0
    assert bench.run(11)["p1.state"] == "unknown"
    bench.writes.clear()
    bench.run(5)
    bench.engine.obey(Order("lock_out", "p1"))
    bench.run(1)
    assert bench.writes == [(6, 2000, (0,))]


def mode_writes(bench):
    return [write.address for write in bench.writes if write.address in (101, 102)]


def test_a_grundfos_on_its_own_settings_is_taken_over_without_a_stop_or_an_alarm(tmp_path):
    bench = bench_of(tmp_path, "grundfos-cim", 'pump.p1.running = "70 %"')
    bench.drive.power_up()
    bench.drive.own_speed = 0.7
    assert bench.run(90)["true_head"] == SETPOINT
    assert min(bench.series("p1.speed")) > 0.6
    assert (mode_writes(bench), bench.raised()) == ([101, 102], {})


@pytest.mark.parametrize("seen", [True, False], ids=["power cut", "between two polls"])
def test_start_writes_are_repeated_after_a_power_loss(tmp_path, seen):
    bench = bench_of(tmp_path, "grundfos-cim")
    bench.run(60)
    bench.writes.clear()
    if seen:
        bench.strike("power_cut", "vfd1", duration="3 s")
    else:
        bench.drive.power_up()
    assert bench.run(90)["true_head"] == SETPOINT
    assert mode_writes(bench)[:2] == [101, 102]


def test_a_start_write_with_no_point_is_repeated_after_a_silence_and_before_a_start(tmp_path):
    edits = [(f' point = "{name}_mode",', "") for name in ("control", "operating")]
    bench = bench_of(tmp_path, own(tmp_path, "grundfos-cim", *edits), 'pump.p1.running = "70 %"')
    bench.run(10)
    assert mode_writes(bench) == [101, 102]
    silence(bench, 2)
    bench.run(10)
    assert mode_writes(bench) == [101, 102] * 2
    drive = bench.engine.pumps["p1"].drive
    assert len(drive.writes(Feedback(State.STOPPED, Reading(0.0)), True, 0.5, (0, 1))) == 4


def test_a_stop_goes_ahead_of_the_start_writes(tmp_path):
    drive, feedback = commander(bench_of(tmp_path, "grundfos-cim"))
    assert [w.address for w in drive.writes(feedback, False, 0.5, (0, 1))] == [100, 103, 101, 102]


def test_observe_mode_sends_no_start_or_exit_write(tmp_path):
    make = own(tmp_path, "grundfos-cim", ("reset =", HAND_BACK + "reset ="))
    text = SITE.replace('"control"', '"observe"')
    bench = bench_of(tmp_path, make, 'pump.p1.running = "70 %"', text)
    bench.run(10)
    assert (bench.writes, bench.engine.exit_writes()) == ([], {})


@pytest.mark.parametrize(
    ("on_exit", "locked_out", "last_word"),
    [('"hold"', False, 0), ('"80 %"', False, 0), ('"stop"', False, 1), ('"hold"', True, 1)],
)
def test_exit_writes_go_last_and_only_to_a_pump_left_running(
    tmp_path, on_exit, locked_out, last_word
):
    async def story(rig):
        await rig.run(40)
        if locked_out:
            rig.daemon.engine.obey(Order("lock_out", "p1"))

    make = own(tmp_path, "grundfos-cim", ("reset =", HAND_BACK + "reset ="))
    text = RTU.replace("abb-ach580", make).replace('on_exit = "hold"', f"on_exit = {on_exit}")
    rig = play(site_of(tmp_path, text + STEADY), story)
    assert (rig.drive.control_word, "on_exit" in rig.codes("alarm")) == (last_word, False)


def test_an_exit_write_that_is_not_acknowledged_is_an_error(tmp_path):
    async def story(rig):
        await rig.run(20)
        rig.strike("silence", "vfd1")

    make = own(tmp_path, "grundfos-cim", ("reset =", HAND_BACK + "reset ="))
    with pytest.raises(RunError, match="p1: on_exit is not confirmed"):
        play(site_of(tmp_path, RTU.replace("abb-ach580", make) + STEADY), story)
