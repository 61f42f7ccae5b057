"""Works out which option a loop runs by today, to be the baseline of `pumpd options`."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from config.options import OptionName, Options
from controller.hydraulics.losses import Array, Mask
from controller.hydraulics.models import LoopModel
from controller.hydraulics.ways import Way, Ways
from controller.verify.load_profile import AT_REST
from controller.verify.operating_record import Column, OperatingRecord

_DRIVEN: tuple[OptionName, ...] = ("remote_sensor", "drive_at_pump", "reset")
_SAMPLES = 400
_FEWEST_ROWS = 3
# As shares of rated speed. Slip, and a drive that is held at its top, stay above the first.
_FULL_SPEED = 0.95
_ONE_SPEED = 0.02
_SPEED_TIE = 0.01
_POOR_SPEED = 0.05
# As shares of the running time, and of the power.
_PART_OF_THE_TIME = 0.1
_POWER_TIE = 0.03
_POOR_POWER = 0.15
_CLEARLY_BETTER = 0.6
_STEEP = 1.5
_REMEDY = "If the loop runs another way, name it with --baseline."

_Rows = NDArray[np.intp]


class Baseline(NamedTuple):
    """The option that savings are against, what that rests on, and any doubts about it."""

    name: OptionName
    source: Literal["named", "speed", "power", "default"]
    reason: str
    warnings: Sequence[str] = ()


def choose_baseline(model: LoopModel, options: Options, record: OperatingRecord | None) -> Baseline:
    """Return the baseline that the user named, or else the one that `record` shows.

    Speed is the better evidence. Power counts only where it is plain, as curves can be 10 % out.
    """
    if "baseline" in options.model_fields_set:
        return Baseline(options.baseline, "named", "You named it.")
    if record is None:
        return Baseline("throttled", "default", f"Bins do not show how the pumps run. {_REMEDY}")
    evidence = _Evidence(model, options, record)
    found = evidence.by_speed() or evidence.by_power()
    if found is None:
        reason = f"No speed or power in the source shows plainly how the pumps run. {_REMEDY}"
        found = Baseline("throttled", "default", reason)
    doubts = [*record.unread, *found.warnings]
    if found.source != "power":
        doubts += evidence.against_power(found.name)
    return found._replace(warnings=doubts)


class _Evidence:
    """A record's running rows, to be set against what each option would do at their flows."""

    def __init__(self, model: LoopModel, options: Options, record: OperatingRecord) -> None:
        assert record.rows.flow is not None, "flow was the lead"
        self._model, self._options, self._record = model, options, record
        self._flow = record.rows.flow
        self._running = self._flow > AT_REST * model.design_flow
        if record.rows.time is not None and record.rows.periodic:
            # A row beside a stop may be an average over it, which looks like a slowed pump.
            stopped = np.pad(self._flow <= AT_REST * model.design_flow, 1)
            self._running &= ~stopped[:-2] & ~stopped[2:]

    def by_speed(self) -> Baseline | None:
        """Return the option that the speeds show, if there are enough of them."""
        if (column := self._record.speed) is None:
            return None
        # A speed too low for the static head is no steady one, or is not this pump's.
        least = np.sqrt(max(self._model.floor.static_head, 0.0) / self._model.duty.head.max())
        rows = self._sample(column.values > max(0.9 * least, 0.1))
        if not len(rows):
            return None
        slowed = rows[column.values[rows] < _FULL_SPEED]
        share = len(slowed) / len(rows)
        if share < _PART_OF_THE_TIME:
            return self._at_full_speed(column, rows)
        seen = f"The speed, from {column.name}, is below {_FULL_SPEED:.0%} in {share:.0%} of its "
        seen += "readings with flow"
        speeds = column.values[slowed]
        if share < 1 and np.quantile(abs(speeds - self._options.low_speed), 0.9) < _ONE_SPEED:
            return Baseline("two_speed", "speed", f"{seen}, and then stays at low_speed.")
        ways = self._ways(slowed)
        misses = {name: _speed_miss(ways[name], speeds) for name in _DRIVEN}
        name = self._nearest_drive(misses, _SPEED_TIE)
        if np.isinf(misses[name]):
            return None
        miss = f"{100 * misses[name]:.1f}% of rated speed"
        reason = f"{seen}, so there is a drive. Those speeds are nearest {name}'s, off by {miss}."
        doubts = []
        if misses[name] > _POOR_SPEED:
            doubts.append(
                f"No option follows the speed well: {name} is off by {miss}. Check the "
                f"setpoint and the pump's curve. {_REMEDY}"
            )
        return Baseline(name, "speed", reason, doubts)

    def _at_full_speed(self, column: Column, rows: _Rows) -> Baseline:
        seen = f"The speed, from {column.name}, stays at full while the pumps run"
        fewer = self._record.rows.pumps[rows] < len(self._model.loop.duty_pumps)
        if self._record.rows.running is not None and fewer.mean() >= _PART_OF_THE_TIME:
            return Baseline("on_off", "speed", f"{seen}, and they are switched on and off.")
        # The column may be the mains frequency, or stuck, so a plain power overrules it.
        by_power = self.by_power()
        if by_power and by_power.name != "throttled":
            return by_power
        return Baseline("throttled", "speed", f"{seen}.")

    def by_power(self) -> Baseline | None:
        """Return the option that the power shows, over all the rows or else over the latest.

        The latest rows settle a record that spans a retrofit.
        """
        if (column := self._record.power) is None:
            return None
        rows = self._sample(column.values > 0)
        if not len(rows):
            return None
        if found := self._fit_power(column, rows, ""):
            return found
        latest = rows[-len(rows) // 4 :]
        return self._fit_power(column, latest, " in the last quarter of the running time")

    def _fit_power(self, column: Column, rows: _Rows, when: str) -> Baseline | None:
        ways, power = self._ways(rows), column.values[rows]
        names: tuple[OptionName, ...] = ("throttled", "on_off", *_DRIVEN)
        fits = {name: _power_fit(ways[name], power) for name in names}
        misses = {name: fit.miss for name, fit in fits.items()}
        drive = self._nearest_drive(misses, _POWER_TIE)
        fixed: OptionName = "throttled"
        if misses["on_off"] < min(_CLEARLY_BETTER * misses[fixed], misses[fixed] - _POOR_POWER):
            fixed = "on_off"
        # A low power alone may be that of one pump among several, so its shape must agree too.
        alike = fits[drive].shape < _CLEARLY_BETTER * fits[fixed].shape
        steep = fits["on_off"].level < 1 - _POOR_POWER and _is_steep(self._flow[rows], power)
        driven = (
            (alike or steep)
            and misses[drive] < _CLEARLY_BETTER * misses[fixed]
            and fits[fixed].level < 1 - _POOR_POWER
        )
        name = drive if driven else fixed
        if not driven and misses[fixed] > min(_POOR_POWER, misses[drive]):
            return None
        how = "falls with flow as on a drive" if driven else "is that of pumps at full speed"
        reason = (
            f"The power, from {column.name}, {how}{when}. "
            f"It is nearest {name}'s, off by {misses[name]:.0%}."
        )
        return Baseline(name, "power", reason, self._power_doubts(name, column, rows))

    def against_power(self, name: OptionName) -> list[str]:
        """Return a warning if the measured power is far from that of the option `name`."""
        column = self._record.power
        if column is None or not len(rows := self._sample(column.values > 0)):
            return []
        return self._power_doubts(name, column, rows)

    def _power_doubts(self, name: OptionName, column: Column, rows: _Rows) -> list[str]:
        level = _power_fit(self._ways(rows)[name], column.values[rows]).level
        if not abs(level - 1) > _POOR_POWER:
            return []
        return [
            f"The power, from {column.name}, is {level:.0%} of what the baseline, "
            f"{name}, would draw, so the savings are in doubt. Check the pump's data, and that "
            f"the power is that of all the pumps. {_REMEDY}"
        ]

    def _nearest_drive(self, misses: dict[OptionName, float], tie: float) -> OptionName:
        """Return the drive option that misses least. The one that the site describes wins a tie."""
        loop = self._model.loop
        described: OptionName = "remote_sensor"
        if loop.reset or (loop.control_curve and loop.control_curve.shape != "constant"):
            described = "reset"
        elif self._options.remote_setpoint:
            described = "drive_at_pump"
        return min(_DRIVEN, key=lambda name: misses[name] - tie * (name == described))

    def _sample(self, usable: Mask) -> _Rows:
        """Return usable running rows, spread evenly in time, or none if they are too few."""
        rows = np.flatnonzero(usable & self._running)
        if len(rows) < max(_FEWEST_ROWS, _PART_OF_THE_TIME * self._running.sum()):
            return rows[:0]
        elapsed = np.cumsum(self._record.rows.weight[rows])
        moments = (np.arange(_SAMPLES) + 0.5) / _SAMPLES * elapsed[-1]
        return np.asarray(rows[np.searchsorted(elapsed, moments)])

    def _ways(self, rows: _Rows) -> Ways:
        return Ways(self._model, self._options, self._flow[rows])


def _speed_miss(way: Way, speed: Array) -> float:
    """Return the mean gap to `speed`, with whichever lineup is nearest in each row."""
    gaps = [np.where(np.isnan(each.power), np.nan, abs(each.speed - speed)) for each in way.lineups]
    nearest = np.fmin.reduce(gaps) if gaps else np.full(1, np.nan)
    return np.inf if np.isnan(nearest).all() else float(np.nanmean(nearest))


def _is_steep(flow: Array, power: Array) -> bool:
    """Return whether power follows flow more steeply than it can at a fixed speed."""
    x, y = np.log(flow), np.log(power)
    if min(x.std(), y.std()) < 0.03:
        return False
    fit = np.corrcoef(x, y)[0, 1]
    return bool(fit > 0.9 and fit * y.std() / x.std() > _STEEP)


class _PowerFit(NamedTuple):
    """How a measured power compares with an option's."""

    level: float
    """The measured mean over the option's."""
    miss: float
    """The mean gap, as a share of the measured mean."""
    shape: float
    """The same, once the option's power is scaled to the measured mean."""


def _power_fit(way: Way, measured: Array) -> _PowerFit:
    power = way.power if way.lineups else np.full_like(measured, np.nan)
    served = ~np.isnan(power)
    if not served.any():
        return _PowerFit(np.nan, np.inf, np.inf)
    power, measured = power[served], measured[served]
    level = float(measured.sum() / power.sum())
    miss, shape = (float(abs(k * power - measured).sum() / measured.sum()) for k in (1, level))
    return _PowerFit(level, miss, shape)
