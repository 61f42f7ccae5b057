"""Every alarm's priority, delay and remedy.

An alarm's place here is its bit in the Modbus server's map, so a new one goes at the end.
"""

from typing import NamedTuple

URGENT, FAULT, WARNING, NOTICE = 1, 2, 3, 4


class Condition(NamedTuple):
    """One kind of alarm.

    It must last for `delay` seconds to count. A `momentary` one has no end to report.
    """

    priority: int
    delay: float
    meaning: str
    remedy: str
    momentary: bool = False
    distinct: bool = False
    """Whether a return with another cause is news, even before the alarm has cleared."""


CONDITIONS = {
    "port_closed": Condition(
        URGENT, 0, "A bus cannot be opened", "pumpd keeps trying, and needs no restart."
    ),
    "no_reply": Condition(
        FAULT,
        0,
        "A device has missed two requests in a row. Priority 1 if control needs it",
        "Check its power, its wiring, and its address and line settings.",
    ),
    "commands_lost": Condition(
        URGENT,
        0,
        "A drive refuses its commands, or has missed three",
        "Check its profile, and that its command source is the bus.",
    ),
    "unreadable": Condition(
        FAULT,
        10,
        "A device answers, but not for some of its points",
        "`pumpd doctor` checks the addresses, and whether the bus is too slow for the cycle.",
    ),
    "bad_reading": Condition(
        FAULT,
        10,
        "A point is out of range, not a number, or frozen",
        "Check the sensor, its wiring, and the point's keys.",
    ),
    "counter_jumped": Condition(
        WARNING,
        0,
        "A counter was reset or replaced",
        "The logged total goes on from its last good value.",
        momentary=True,
    ),
    "counter_wrapped": Condition(
        NOTICE, 0, "A counter rolled over", "The logged total goes on.", momentary=True
    ),
    "sensor_lost": Condition(
        URGENT, 3, "A loop's controlled reading is bad", "Check the sensor and its wiring."
    ),
    "fallback": Condition(
        NOTICE, 0, "`on_sensor_loss.then` applies", "Control resumes when the reading returns."
    ),
    "sensor_spared": Condition(
        WARNING, 10, "One of a loop's several pressures is bad", "Check the sensor and its wiring."
    ),
    "setpoint_missed": Condition(
        FAULT,
        900,
        "A flow is 20 %, or a temperature 3 K, short of its setpoint. Priority 1 after 2 min "
        "under half the flow",
        "Check the pumps, the strainer, the load and the sensor.",
    ),
    "low_pressure": Condition(
        FAULT,
        300,
        "The pressure is over 20 % below its setpoint. Priority 1 after 2 min under half",
        "Check the pumps, strainer and bypass, and the sensor against a gauge. Look for a leak.",
    ),
    "loads_lost": Condition(
        WARNING, 30, "A load of the reset cannot be read", "Check its device and its point."
    ),
    "rogue_load": Condition(
        WARNING,
        0,
        "One valve drives the reset",
        "Check its valve and coil, or mute it with an importance of 0.",
    ),
    "no_feedback": Condition(
        URGENT, 3, "A drive's state or speed is unknown", "Check the drive with `pumpd doctor`."
    ),
    "tripped": Condition(
        URGENT,
        0,
        "A drive has tripped",
        "Find the cause, then reset it at its keypad.",
        distinct=True,
    ),
    "reset_limit": Condition(
        URGENT,
        0,
        "`auto_reset` has used its attempts",
        "Find the cause, then reset the drive at its keypad.",
    ),
    "local": Condition(WARNING, 0, "A drive is in hand or off", "Set its keypad to Auto."),
    # Guideline 36 allows a start 15 s and a stop 60 s, and then wants 3 s and 15 s of mismatch.
    "not_started": Condition(
        URGENT,
        18,
        "A drive is told to run, and does not. Priority 2 once it is no longer told to",
        "Check its interlocks and its command source.",
    ),
    "not_stopped": Condition(
        FAULT, 75, "A drive is told to stop, and runs", "Check its command source."
    ),
    "not_following": Condition(
        FAULT,
        120,
        "A drive runs over 5 % off its command. Priority 1 if that starves its loop",
        "Check its reference source, its scaling and its limits.",
    ),
    "start_limit": Condition(
        FAULT,
        0,
        "A pump is wanted, and has used its `starts_per_hour`",
        "Find what keeps stopping it.",
    ),
    "locked_out": Condition(
        NOTICE,
        0,
        "An operator has locked a pump out",
        "`pumpd lockout SITE PUMP --release` frees it.",
    ),
    "scaling_assumed": Condition(
        WARNING,
        0,
        "A drive does not give its reference scaling",
        "Check that its full reference is the pump's rated_frequency.",
    ),
    "low_flow": Condition(
        FAULT, 180, "A pump delivers less than its `min_flow`", "Check the bypass and the valves."
    ),
    "dead_head": Condition(
        FAULT,
        180,
        "A pump delivers next to nothing. Priority 3 while every valve is shut",
        "Check the flow meter. Look for a shut valve, or another pump that overpowers it.",
    ),
    "dry_run": Condition(
        URGENT,
        15,
        "A pump turns and does no work",
        "Check the water level, the vents and the coupling.",
    ),
    "end_of_curve": Condition(
        FAULT,
        300,
        "A pump runs beyond its curve",
        "Look for a leak or an open bypass, or stage up.",
    ),
    "high_pressure": Condition(
        URGENT, 3, "A pressure is above `max_pressure`", "Check the drives' mode and the valves."
    ),
    "overload": Condition(
        FAULT,
        60,
        "A motor gives over 105 % of its rating",
        "Check the flow, bearings and impeller.",
    ),
    "low_npsh": Condition(
        FAULT, 30, "The NPSH margin is too small", "Check the suction strainer and the water level."
    ),
    "far_from_best": Condition(
        WARNING,
        14400,
        "A pump runs outside `best_range`",
        "Review the staging and the pump's size.",
    ),
    "reverse_flow": Condition(
        WARNING,
        600,
        "A secondary loop draws more than its primary makes",
        "Check the primary pumps, and look for coils with a low temperature difference.",
    ),
    "hunting": Condition(
        WARNING, 60, "The speed keeps swinging", "Lower the gain, or lengthen the integral time."
    ),
    "floor_too_high": Condition(
        WARNING,
        1800,
        "The least speed holds the pressure over 10 % above its setpoint",
        "Check static_head, min_speed and the floor's basis, and any supply's own pressure.",
    ),
    "power_drift": Condition(
        WARNING,
        3600,
        "A pump's power is off its curve by more than `power_tolerance`",
        "Check the meters, then the bearings and the impeller.",
    ),
    "protection_stop": Condition(
        URGENT, 0, "A protection has stopped a pump", "Find the cause, then use `pumpd reset`."
    ),
    "log_failed": Condition(
        FAULT,
        0,
        "The log cannot be written",
        "Check the free space, the file's access, and any program that holds it. Control goes on.",
    ),
    "rows_lost": Condition(
        FAULT, 0, "The rows that wait for the log no longer fit", "Mend the log's fault."
    ),
    "log_replaced": Condition(
        FAULT,
        0,
        "The log was damaged or removed, and a new one is begun",
        "Check the disk. sqlite3's .recover can often save a damaged file's rows.",
        momentary=True,
    ),
    "log_held": Condition(
        WARNING,
        0,
        "The log's `-wal` file is over 64 MiB",
        "Close the program that keeps a query open on the log.",
    ),
    "state_failed": Condition(
        FAULT,
        0,
        "The state folder cannot be read or written",
        "Check the disk, its free space, and the folder's access. It holds hours and lockouts.",
    ),
    "server_failed": Condition(
        FAULT,
        0,
        "The page, the Modbus server, the BACnet device or the way in for orders cannot be served",
        "Check what else holds its address. pumpd keeps trying, and control goes on.",
    ),
    "clock_step": Condition(
        WARNING,
        0,
        "The computer's clock was set, or it slept",
        "Control is not affected, and the log keeps its order.",
        momentary=True,
    ),
    "overrun": Condition(
        WARNING,
        0,
        "Over three cycles passed between two rows",
        "Check the computer's load.",
        momentary=True,
    ),
    "loop_failed": Condition(
        URGENT,
        0,
        "A bug has stopped a loop's control",
        "Its pumps do as on_exit says, and pumpd tries again. Report the traceback in the log.",
    ),
    "internal_fault": Condition(
        URGENT,
        0,
        "A bug has struck another part of pumpd",
        "The rest goes on. Report the traceback in the log.",
    ),
    "unclean_stop": Condition(
        FAULT,
        0,
        "The last run crashed, was killed, or lost its power",
        "Look at the last events in the log, and at the system's journal.",
        momentary=True,
    ),
    "bad_load": Condition(
        WARNING,
        600,
        "A load is never satisfied, is left open, hunts or is stuck. Priority 2 if it is critical",
        "Check the valve, its coil and its controller. The alarm clears once the load recovers.",
    ),
    "loads_short": Condition(
        FAULT,
        0,
        "Valves have been wide open for 20 min, with the setpoint at its maximum",
        "Check the water's temperature and the strainers, or raise the setpoint.",
    ),
    "no_pump": Condition(
        URGENT,
        10,
        "A loop is wanted, and none of its pumps can run",
        "See the pumps' own alarms, and free or mend one.",
    ),
    "not_delivering": Condition(
        FAULT,
        0,
        "A pump has failed its loop, or moves no water. Priority 1 if no other carries the loop",
        "Check its drive, valves, strainer, vent, coupling and rotation, and the other pumps' "
        "check valves. Then use `pumpd reset`.",
    ),
    "stopped_at_drive": Condition(
        FAULT,
        0,
        "A drive has stopped without being told to, or its STOP key was pressed",
        "Ask who is at the drive. `pumpd lockout` keeps the pump off, and `pumpd reset` frees it.",
        distinct=True,
    ),
    "contradicted": Condition(
        FAULT,
        0,
        "The speed or other readings contradict a reading. Priority 1 if control needs it",
        "Check the sensor, its cocks and its wiring. It is believed again once it moves, and "
        "agrees with the others.",
    ),
    "no_demand": Condition(
        FAULT,
        0,
        "A protection has paused a loop through which no water can flow. Priority 3 if its valves "
        "are shut",
        "Look for shut valves, and check the bypass. pumpd tries again by itself.",
    ),
    "bus_silent": Condition(
        FAULT,
        0,
        "No device on a bus answers. Priority 1 if control needs one",
        "The fault is the bus's: check its cable, its gateway and its power.",
    ),
    "handed_back": Condition(
        FAULT,
        0,
        "pumpd is not fit to supervise a loop, and has stopped its heartbeat",
        "Mend that cause, and pumpd takes the setpoint again by itself.",
    ),
    "setpoint_overridden": Condition(
        FAULT,
        0,
        "Someone else has set a point that pumpd supervises",
        "pumpd leaves it alone. To end that, release the priority there. For a point that has "
        "none, use `pumpd override SITE LOOP --end`.",
    ),
    "setpoint_ignored": Condition(
        FAULT,
        600,
        "The other controller holds a pressure that is over 10 % off its setpoint",
        "Check that its program uses pumpd's point and sees the heartbeat, and its least speed.",
    ),
    "write_failed": Condition(
        FAULT,
        0,
        "A supervisor's write is refused or does not read back, or an old slot is not released",
        "Check that the point can be written, and that no program overwrites or limits it.",
    ),
    "write_budget": Condition(
        WARNING,
        0,
        "A supervised setpoint has used its writes for the hour or the day",
        "pumpd goes on as they free up. If the point is kept in RAM, raise writes_a_day.",
    ),
    "notify_failed": Condition(
        FAULT,
        0,
        "An address for messages, or the ping's, is wrong or has failed for 3 min",
        "`pumpd notify SITE` tries each address. Messages wait, and are sent when it works again.",
    ),
    "mqtt_failed": Condition(
        WARNING,
        60,
        "The MQTT broker cannot be reached, or refuses pumpd",
        "Check the broker, and the [mqtt] table. pumpd keeps trying.",
    ),
    "keeps_failing": Condition(
        FAULT,
        0,
        "A loop's pumps have failed it three times in 30 min",
        "Look for air in the pumps, a drive that derates, or a load that they cannot meet.",
    ),
    "standby_assists": Condition(
        WARNING,
        0,
        "A loop needs a standby as well as its usual pumps",
        "Look for a leak, an open bypass, a clogged strainer or worn pumps. The standby stops "
        "once it can be spared.",
    ),
    "order_failed": Condition(
        FAULT,
        0,
        "A changeover or a fault reset was accepted, and could not be carried out",
        "Mend that cause, and give the order again.",
        momentary=True,
        distinct=True,
    ),
    "supply_dip": Condition(
        WARNING,
        0,
        "Several drives dropped out together, as they do when their supply dips",
        "pumpd restarts them. If it recurs, check the supply and any interlock that they share.",
        momentary=True,
    ),
}
