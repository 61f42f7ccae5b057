"""By default a pump runs for 30 s, rests for 10 s, and starts ten times an hour."""

import pytest

from controller.control.pumps.start_limits import StartLimits
from controller.model.memory import PumpMemory
from harness.parts import SILENT, in_hand, round_plant, running, stopped, tripped

ON, OFF = running(0.7), stopped()
TWO_RESETS = 'auto_reset = { attempts = 2, within = "1 h", delay = "60 s" }'


def limits_of(keys="", memory=None):
    return StartLimits(round_plant(keys).pumps["p1"], memory or PumpMemory())


def after(limits, readings, told_to_run=False):
    """Show it the feedback at each time."""
    for now, feedback in readings.items():
        limits.update(feedback, told_to_run, now, 1.0)
    return limits


def started(times, keys=""):
    """A pump that has started every 100 s from 100 s on, and is stopped again."""
    return after(limits_of(keys), {50 * n: OFF if n % 2 else ON for n in range(1, 2 * times + 2)})


def test_a_pump_must_run_for_30_s_after_a_start():
    limits = after(limits_of(), {0: OFF, 100: ON})
    assert not limits.must_rest
    assert after(limits, {129.9: ON}).must_run
    assert not after(limits, {130: ON}).must_run


def test_a_pump_must_rest_for_10_s_after_a_stop():
    limits = after(limits_of(), {0: ON, 100: OFF, 109.9: OFF})
    assert (limits.must_run, limits.must_rest) == (False, True)
    assert not after(limits, {110: OFF}).must_rest


@pytest.mark.parametrize("feedback", [ON, OFF])
def test_a_pump_that_is_seen_for_the_first_time_is_free_to_start_or_stop(feedback):
    limits = after(limits_of("starts_per_hour = 1"), {0: feedback})
    assert not (limits.must_run or limits.must_rest)
    assert not after(limits, {1: OFF}).out_of_starts


def test_a_pump_that_stopped_while_pumpd_was_away_rests_from_when_it_was_last_seen():
    after(limits_of(memory=(memory := PumpMemory())), {100: ON})
    restarted = limits_of(memory=memory)
    assert after(restarted, {109: OFF}).must_rest
    assert not after(restarted, {110: OFF}).must_rest


def test_a_restart_of_pumpd_does_not_cut_a_minimum_run_short():
    after(limits_of(memory=(memory := PumpMemory())), {0: OFF, 100: ON})
    assert after(limits_of(memory=memory), {110: ON}).must_run


def test_a_pump_that_cannot_be_read_has_not_stopped():
    limits = after(limits_of(), {0: ON, 100: SILENT})
    assert not limits.must_rest
    assert not after(limits, {101: ON}).must_run


@pytest.mark.parametrize(
    ("feedback", "told_to_run", "has_stopped"),
    [
        (stopped(0.06), True, False),
        (stopped(0.05), True, True),
        (stopped(None), True, True),
        (stopped(0.6), False, True),
        (tripped()._replace(speed=ON.speed), True, True),
    ],
)
def test_a_pump_that_is_caught_turning_after_hand_has_not_stopped(
    feedback, told_to_run, has_stopped
):
    assert (
        after(limits_of(), {0: in_hand(0.7), 100: feedback}, told_to_run).must_rest == has_stopped
    )


def test_a_pump_that_is_turned_by_the_water_has_not_started():
    assert not after(limits_of(), {0: OFF, 100: stopped(0.3)}, told_to_run=True).must_run


def test_run_hours_count_only_while_it_turns_be_that_in_hand():
    limits = limits_of()
    for feedback in (ON, OFF, in_hand(0.5), in_hand(0.0), SILENT, ON):
        limits.update(feedback, False, 0.0, 1800.0)
    assert limits.run_hours == 1.5


def test_the_eleventh_start_waits_until_the_first_is_an_hour_old():
    assert not started(9).out_of_starts
    assert after(started(10), {3699.9: OFF}).out_of_starts
    assert not after(started(10), {3700: OFF}).out_of_starts


def test_a_pump_is_not_stopped_for_having_used_its_last_start():
    assert not after(started(9), {1000: ON}).out_of_starts


@pytest.mark.parametrize(("allowed", "most"), [(10, 8), (3, 1), (2, 0), (1, 0)])
def test_a_pump_within_a_start_of_its_limit_has_none_to_spare(allowed, most):
    keys = f"starts_per_hour = {allowed}"
    assert started(most, keys).has_starts_to_spare
    assert not started(most + 1, keys).has_starts_to_spare


def test_a_protections_stop_lasts_until_it_is_reset_and_keeps_its_first_cause():
    limits = limits_of()
    assert not limits.barred
    limits.protect("dry_run")
    limits.protect("low_flow")
    assert after(limits, {1e6: OFF}).protected(None) == "dry_run"
    assert limits.barred
    limits.order_reset()
    assert (limits.protected(None), limits.barred) == (None, False)


def test_a_protections_stop_ends_once_retry_has_passed():
    limits = after(limits_of(), {100: ON})
    limits.protect("dry_run")
    assert after(limits, {699: OFF}).protected(600) == "dry_run"
    assert after(limits, {700: OFF}).protected(600) is None


def test_a_reset_does_not_lift_a_lockout():
    limits = limits_of()
    limits.locked_by = "Ana"
    limits.order_reset()
    assert limits.barred


def test_without_auto_reset_a_trip_is_reset_only_by_an_order_and_only_once():
    limits = after(limits_of(), {0: tripped(), 1e6: tripped()})
    assert not (limits.take_reset() or limits.fault_reset.out_of_attempts)
    limits.order_reset()
    assert [limits.take_reset(), limits.take_reset()] == [True, False]


def test_an_order_to_reset_is_not_kept_for_a_later_trip():
    limits = after(limits_of(), {0: ON})
    limits.order_reset()
    assert not limits.take_reset()
    assert not after(limits, {1: tripped()}).take_reset()


def test_a_drive_in_hand_is_never_reset():
    limits = after(limits_of(TWO_RESETS), {0: tripped(), 1: tripped(True), 100: tripped(True)})
    assert not limits.take_reset()
    limits.order_reset()
    assert not limits.take_reset()


def test_auto_reset_waits_its_delay_each_time_and_stops_at_its_attempts():
    limits = limits_of(TWO_RESETS)
    resets = [now for now in range(100, 3800, 10) if after(limits, {now: tripped()}).take_reset()]
    assert resets == [160, 230, 3760]
    assert after(limits, {3800: tripped()}).fault_reset.out_of_attempts
    assert not after(limits, {3801: OFF}).fault_reset.out_of_attempts


def test_auto_reset_leaves_a_pump_that_is_locked_out_or_has_not_tripped():
    assert not after(limits_of(TWO_RESETS), {0: OFF, 100: OFF}).take_reset()
    limits = after(limits_of(TWO_RESETS), {0: tripped(), 100: tripped()})
    limits.locked_by = "Ana"
    assert not limits.take_reset()


def test_a_trip_for_a_silent_bus_is_reset_once_unless_the_pump_is_locked_out():
    silence = tripped()._replace(by_silence=True)
    limits = after(limits_of(), {0: ON, 1: silence})
    assert [limits.take_reset(), after(limits, {2: silence}).take_reset()] == [True, False]
    limits = after(limits_of(), {0: ON, 1: silence})
    limits.locked_by = "Ana"
    assert not limits.take_reset()


def ordered(feedback):
    limits = after(limits_of(), {0: tripped(), 1: feedback})
    limits.order_reset()
    return limits


def test_an_ordered_reset_is_sent_again_if_the_drive_may_not_have_heard_it():
    limits = ordered(tripped())
    sent = [
        after(limits, {now: each}).take_reset()
        for now, each in enumerate([tripped(), SILENT, tripped()], 2)
    ]
    assert sent == [True, False, True]
    assert after(limits, {100: OFF}).fault_reset.failure(1.0) is None


@pytest.mark.parametrize(
    ("feedback", "seconds", "cause"),
    [
        (tripped(), 8, "is still tripped"),
        (SILENT, 63, "cannot be read"),
        (tripped(True), 0, "is in hand"),
    ],
)
def test_an_ordered_reset_that_fails_says_why_once(feedback, seconds, cause):
    limits = ordered(feedback)
    limits.take_reset()
    assert not seconds or after(limits, {1 + seconds: feedback}).fault_reset.failure(1.0) is None
    assert cause in after(limits, {2 + seconds: feedback}).fault_reset.failure(1.0)
    assert (limits.fault_reset.failure(1.0), after(limits, {99: tripped()}).take_reset()) == (
        None,
        False,
    )
