"""The thresholds by which pumps, loops and readings are judged, each with its unit and its reason.

They were chosen on simulated plants, and none has been tried on a real one. A speed is a share of
rated speed. Each time grows by as long as the loop's slowest reading takes to come.
"""

# How a loop stands. These are shares of its setpoint, and seconds.
SERVED = 0.05
"""Share below the setpoint within which a loop is served. A healthy load step stays inside it."""
SHORT = 0.10
"""Share below the setpoint at which a loop is short. Coils then lose 5 % of their flow."""
FAR_SHORT = 0.20
"""Share below the setpoint that is worth an alarm. Coils then lose a tenth of their flow."""
STARVED, STARVED_FOR = 0.5, 120.0
"""Share below the setpoint, and seconds, that are urgent. A standby is up to speed by then."""
RECOVERY, RECOVERY_WITHIN = 0.05, 20.0
"""Share of the setpoint that a recovering loop gains in so many seconds. Drives ramp faster."""
SHORTFALL_LAG = 2.0
"""Seconds over which the shortfall is smoothed, so that noise of 1 % decides nothing."""
FLAT_OUT = 0.99
"""Share of its top speed above which a pump has no more to give, as in Guideline 36."""
HIGH_OVERRIDE = 0.92
"""Speed above which an override is not meant to hold a loop short, so a pump may be added."""

# How a pump stands.
SLOWEST_JUDGED = 0.3
"""Speed below which a pump is not judged. It takes 3 % of its power there, less than the losses."""
OFF_COMMAND = 0.05
"""Speed by which a drive may differ from its command. A motor's slip is under this."""
RAMP_STEP, RAMP_WITHIN = 0.01, 8.0
"""Speed that a ramping drive gains in so many seconds. That allows a ramp of over ten minutes."""
NO_FLOW, SOME_FLOW = 0.04, 0.10
"""Shares of design flow: a meter's zero wanders within the first, and cannot reach the second."""
ESTIMATED_NO_FLOW = 0.2
"""Share of design flow under which a range from zero is no flow. No estimate is narrower."""
NO_HEAD, SOME_HEAD = 0.10, 0.15
"""Shares of shut-off head: a transmitter's zero is within the first, and under the second."""
DRY_POWER = 0.5
"""Share of shut-off power under which a pump does no work. No pump with water takes so little."""
CURVE_ERROR, GENERIC_ERROR = 0.2, 0.5
"""Share by which a shut-off power may be wrong: from the pump's curve, and from a generic one."""
LOSS_ERROR = 0.015
"""Share of the motor's rating by which the estimate of its losses may be wrong."""
LEAST_POWER_RISE = 1.3
"""Design power over shut-off power, below which the curve is too flat for power to show a flow."""
WORN = 0.7
"""Share of its curve's head that a pump may keep and still be sound. Data sheets flatter, too."""
OUTDONE = 0.93
"""Share of its shut-off head under which a pump must deliver beside another. Twins differ less."""
WIDE_OPEN = 0.55
"""Share of the design's pressure with every valve open that a badly balanced plant still has."""
BELOW_HEAD, BELOW_SHUTOFF, WHOLE_HEAD = 0.85, 0.65, 0.95
"""Shares of the pumps' head that reach the sensor. Under the first of a measured head, or the
second of the curve's, some is lost to a flow. Over the third, none is."""

# When a reading is false.
CONTRADICTED_FOR, FALLEN_FOR = 30.0, 8.0
"""Seconds that a contradiction must last: to outlast a ramp, and while the PID chases a zero."""
AGREES_FOR = 10.0
"""Seconds that a false reading must agree again. One noisy sample must not clear it."""
RETRIED_AFTER = 900.0
"""Seconds before a loop that stopped for a false reading tries it again. At rest, none moves."""
NIL_PRESSURE, NIL_READING, NIL_POWER = 0.05, 0.02, 0.015
"""Shares of the setpoint, of design flow or head, and of design power, that a dead sensor shows."""
SOME_PRESSURE = 0.3
"""Share of the setpoint that no dead sensor shows, and no loop without a working pump has."""
ABOVE_SHUTOFF, ABOVE_HEAD = 1.5, 1.2
"""Times the shut-off head, and the measured head, that no closed loop's pressure can reach."""
SPEED_STEP = 0.10
"""Change of speed that a reading must answer. It moves a pressure by a fifth or more."""
EXPLAINED = 0.15
"""Share of the setpoint within which the curves and a flow meter account for a steady pressure."""
STILL = 0.01
"""Share of itself within which a reading stands still, unless its noise is more."""
STILL_LAG = 4.0
"""Seconds over which a reading is smoothed to see it move. That takes out most of its noise."""
NOISE_SAMPLES = 30
"""Readings over which noise is measured, which is enough to know it within a fifth."""
ANSWER_TIME = 10.0
"""Seconds in which a sensor begins to answer. Transmitters are damped by less."""
LEAST_JUDGED_READING = 0.15
"""Share of its usual value under which a still reading may be a failed pump's true zero."""
PUMPS_FIRST = 150.0
"""Seconds of shortage before a still reading is doubted on its own. A standby is tried in these."""
LEVEL_SHARE = 0.2
"""Setpoint over static head, below which a loop may hold a tank's level, which answers in hours."""

# When another pump is tried, and when one is blamed.
DOUBTED_AFTER = 20.0
"""Seconds that a fault must last before another pump is tried. It outlasts a usual drive's ramp."""
PATIENCE = 120.0
"""The same while the speed or the stage can still rise. Guideline 36 stages up in half of that."""
ACCUSED_AFTER = 10.0
"""Seconds that a pump's finding must last to count against it. A meter lags a start by less."""
SETTLED_AFTER, SETTLING_CYCLES = 20.0, 4
"""Seconds at their speeds before a trial's pumps are compared, and the cycles that a PID needs."""
STEADY = 0.005
"""Fall in speed, in those seconds, under which the valves have settled. They then give 1 % more."""
WITH_EASE = 0.92
"""Share of top speed under which a relief is clearly the better: it has 18 % of head in hand."""
STRAINED = 0.03
"""Share of the setpoint that a loop may lose, flat out, before an outgoing pump is called back."""
CURED = 0.4
"""Share of its shortfall that a loop may keep and count as cured. A standby may be the smaller."""
LOAD_HAS_FALLEN = 0.02
"""Fall in speed that shows less load. It is 5 % of pressure, more than noise or settling gives."""
PROBATION = 45.0
"""Seconds that a relief must carry the loop, for a blame on that alone. It outlasts a ramp."""
SPELL, SPELLS, SPELLS_WITHIN = 15.0, 3, 1800.0
"""Seconds, count and seconds of a fault that comes and goes. Two spells may be chance."""
GAPS = 1.5
"""Times the last gap between spells that must pass without one. Spells do not come by the clock."""
FIRST_RETRY, LONGEST_RETRY = 900.0, 4 * 3600.0
"""Seconds before a failed step is tried again. It doubles, so that pumps do not take turns."""
PROVED_AFTER = 30.0
"""Seconds that a blamed pump must deliver to clear itself. The shortest exercise is a minute."""

# The diagnoses that protect a pump.
SERVICE_FACTOR = 1.05
"""Share of its rating that a motor may give. On a drive, its usual factor of 1.15 does not hold."""
NEAR_RATING = 0.85
"""Share of its rating under which another power reading rules an overload out."""
POSSIBLE_PRESSURE = 1.3
"""Times the shut-off head, above which a high pressure is the sensor's and stops no pump."""
REVERSE_FLOW = 1.05
"""A secondary's flow over its primary's that two meters' errors explain."""
LIGHT_LOAD = 0.2
"""Share of the motor's rating under which its losses would swamp a drift in power."""
DRIFT_LAG = 600.0
"""Seconds over which a drift in power is smoothed. Wear takes months, and a ramp seconds."""
SWING, SWINGS, SWINGS_WITHIN = 0.03, 10, 900.0
"""Speed, count and seconds of hunting. No building's load turns round so often."""
