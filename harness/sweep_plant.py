"""Seeded plants with lagging, imperfect instruments, for `sweep`.

They share no hydraulics with the controller or the simulator, so cannot share a mistake.
"""

import math
import random
from collections import deque

from controller.field.test_runner import Sample
from harness.rig import BUS, LOOP, edited

WEIGHT = 9806.65
_RANGEABILITY = 30


class Instrument:
    """A reading with a delay, a lag, a wrong gain and zero, a bow, noise and steps."""

    def __init__(self, choose, span, gain, zero, slowest, faults):
        self._choose, self._span, self._lagged = choose, span, None
        self.gain = 1 + faults * choose.uniform(-gain, gain)
        self.zero = faults * span * choose.uniform(-zero, zero)
        self.bow = faults * choose.uniform(-0.002, 0.002)
        self.lag = math.exp(choose.uniform(0, math.log(slowest)))
        self.noise = choose.uniform(0.001, 0.01)
        self.step = span / choose.choice([256, 1024, 4096])
        self._line = deque(maxlen=choose.randint(1, 4))

    def follow(self, truth):
        """Move on by a second."""
        self._line.append(truth)
        last = truth if self._lagged is None else self._lagged
        self._lagged = last + (self._line[0] - last) * -math.expm1(-1 / self.lag)

    def read(self):
        share = self._lagged / self._span
        value = self._lagged * self.gain * (1 + self.bow * 4 * (1 - share)) + self.zero
        return self.step * round(value * self._choose.gauss(1, self.noise) / self.step)


class Plant:
    """One pump, a lift, mains, and a load of which a part may be under control valves.

    Flows are shares of design flow, except in a reading. `faults` scales the instruments' errors.
    """

    def __init__(self, seed, remote=True, valves=False, faults=1.0, **given):
        choose = self._choose = random.Random(seed)
        self.remote, self.time = remote, 0
        self.design_flow, head = choose.uniform(0.01, 0.2), choose.uniform(15, 60)
        self.design_head = head = given.get("design_head", head)
        self.lift = choose.choice([0, choose.uniform(0.05, 0.4)]) * head
        self.mains = choose.uniform(0.35, 0.7) * (head - self.lift)
        self.exponent = min(choose.uniform(1.8, 2.07), 2.0)
        self.rise, self.idle = choose.uniform(1.12, 1.35), choose.uniform(0.35, 0.55)
        self.head_share, self.power_share = choose.uniform(0.85, 1.02), choose.uniform(0.95, 1.1)
        self.tilt = choose.uniform(-0.03, 0.03)
        self.slip, self.speed_gain = (
            choose.uniform(0, 0.02),
            faults * choose.uniform(-0.005, 0.005),
        )
        self.ramp, self.drive_lag = choose.uniform(5, 90), choose.uniform(0.3, 4)
        self.inertia = choose.uniform(0.5, 6) * head
        self.design_shaft = WEIGHT * self.design_flow * head / 0.8
        self.rating = self.design_shaft * choose.uniform(1.1, 1.4)
        self.motor_efficiency = choose.uniform(0.9, 0.955)
        self.iron, self.drive_loss = choose.uniform(0.25, 0.5), choose.uniform(0.02, 0.045)
        self.harmonics = choose.uniform(1.0, 1.3)
        self.controlled = choose.uniform(0.2, 1) * valves
        self.valve_time, self.demand = choose.uniform(30, 400), choose.uniform(0.4, 0.9)
        self.trend = choose.uniform(-0.1, 0.1) / 600
        self.cycle = choose.choice([1, 1, 2, 5])
        vars(self).update(given)
        self.setpoint = head - self.lift - self.mains
        self.spans = {
            "pressure": self.setpoint * choose.uniform(2.2, 3),
            "head": head * choose.uniform(1.4, 2),
        }
        self.instruments = {
            "pressure": Instrument(choose, self.spans["pressure"], 0.01, 0.005, 15, faults),
            "flow": Instrument(choose, self.design_flow, 0.03, 0.005, 20, faults),
            "head": Instrument(choose, self.spans["head"], 0.01, 0.005, 15, faults),
            "power": Instrument(choose, self.rating, 0.02, 0.005, 10, faults),
        }
        self.floor = math.sqrt((self.lift + self.setpoint) / (self.rise * head))
        self.speed = self._ramped = choose.uniform(self.floor, 1)
        self.flow, self.position = 0.5, 1.0
        for _ in range(200):
            self.step(self._ramped)
        self.time = 0

    def catalogue(self, flow):
        """The head and the shaft power of a new pump at rated speed."""
        head = self.rise - (self.rise - 1) * (0.15 * flow + 0.85 * flow**2.5)
        shaft = self.idle + (1 - self.idle) * (1.2 * flow - 0.2 * flow**2)
        return head * self.design_head, shaft * self.design_shaft

    def shares(self, flow):
        """This pump's head and power over the catalogue's. Wear is not the same at every flow."""
        change = self.tilt * (flow - 0.8)
        return self.head_share + change, self.power_share - change

    def losses(self, shaft, speed):
        """The motor's loss and the drive's."""
        torque = shaft / speed / self.rating
        motor = (1 / self.motor_efficiency - 1) * self.harmonics
        motor *= self.iron * (0.4 + 0.6 * speed) + (1 - self.iron) * torque**2
        return self.rating * motor, self.rating * self.drive_loss * (0.4 + 0.6 * torque)

    @property
    def resistance(self):
        """The load's loss at design flow, with the valves where they are."""
        valved = math.sqrt(2 / (1 + _RANGEABILITY ** (2 - 2 * self.position)))
        return self.setpoint / (1 - self.controlled + self.controlled * valved) ** 2

    def step(self, command):
        """Move on by a second."""
        self.time += 1
        self._ramped += min(max(command - self._ramped, -1 / self.ramp), 1 / self.ramp)
        self.speed += (self._ramped - self.speed) * -math.expm1(-1 / self.drive_lag)
        turning = self.speed * (1 + self.speed_gain + self.slip * (1 - self.speed))
        resistance = self.resistance

        def made(flow):
            return self.catalogue(flow / turning)[0] * self.shares(flow / turning)[0] * turning**2

        def spare(flow):
            lost = self.lift + self.mains * flow**self.exponent + resistance * flow**2
            return made(flow) - lost

        now = spare(self.flow)
        slope = (now - spare(self.flow + 1e-4)) / 1e-4
        self.flow = flow = max(self.flow + now / (self.inertia + slope), 1e-3)
        self.similar = flow / turning
        if self.controlled:
            valved = flow * (1 - (1 - self.controlled) * math.sqrt(resistance / self.setpoint))
            wanted = self.controlled * self.demand * (1 + self.trend * self.time)
            move = (1 - valved / wanted) / 3 / self.valve_time
            self.position = min(max(self.position + move, 0.0), 1.0)
        shaft = self.catalogue(self.similar)[1] * self.shares(self.similar)[1] * turning**3
        self.truth = {
            "pressure": resistance * flow**2,
            "flow": flow * self.design_flow,
            "head": made(flow),
            "power": shaft + sum(self.losses(shaft, turning)),
        }
        for name, instrument in self.instruments.items():
            instrument.follow(self.truth[name])

    def sample(self, command):
        """Run one cycle at `command`, and read the instruments."""
        for _ in range(self.cycle):
            self.step(command)
        read = {name: instrument.read() for name, instrument in self.instruments.items()}
        speed = round(self.speed * 600) / 600
        return Sample(
            time=float(self.time),
            command=command,
            speed=speed,
            floor=self.floor,
            held=None,
            pressure=read["pressure"] * WEIGHT if self.remote else None,
            flow=read["flow"],
            head=read["head"],
            power=read["power"],
            speeds={"p1": speed},
            strain=read["pressure"] / (2 * self.setpoint) if self.remote else 0.0,
            skip_bands=(),
        )

    def _part_load(self):
        """The makers' efficiencies along the cube law, from losses that are up to 15 % out."""
        rows, wrong = [], self._choose.uniform(0.85, 1.15)
        for load in (0.05, 0.1, 0.25, 0.5, 0.75, 1):
            shaft = load * self.rating
            losses = self.losses(shaft, min((shaft / self.design_shaft) ** (1 / 3), 1))
            motor, drive = (wrong * loss for loss in losses)
            rows.append(
                f'{{ load = "{100 * load} %", motor = "{100 * shaft / (shaft + motor)} %", '
                f'drive = "{100 * (shaft + motor) / (shaft + motor + drive)} %" }}'
            )
        return f"part_load = [{', '.join(rows)}]"

    def site_text(self, part_load=False):
        """The site file that its owner would write."""
        rows = []
        for flow in (n / 10 for n in range(14)):
            head, shaft = self.catalogue(flow)
            rows.append(
                f'{{ flow = "{1000 * flow * self.design_flow} L/s", head = "{head} m", '
                f'shaft_power = "{shaft / 1000} kW" }}'
            )
        pump = f"""
[pump.p1]
drive = "vfd1"
power = "meter1.power"
rated_speed = "1750 rpm"
rated_frequency = "60 Hz"
design_flow = "{1000 * self.design_flow} L/s"
design_head = "{self.design_head} m"
design_efficiency = "80 %"
motor_rating = "{self.rating / 1000} kW"
motor_efficiency = "{100 * self.motor_efficiency} %"
curve = [{", ".join(rows)}]
{self._part_load() if part_load else ""}
"""
        signal = 'table = "input", scale = 0.001, unit = "mA", range = ["0 m", "{} m"]'
        bus = edited(
            BUS,
            dp=f"{{ address = 0, {signal.format(self.spans['pressure'])} }}",
            head=f"{{ address = 2, {signal.format(self.spans['head'])} }}",
        )
        loop = edited(LOOP, setpoint=f'"{self.setpoint} m"')
        if not self.remote:
            loop = edited(LOOP, pressure=None, setpoint=None) + 'fixed_speed = "80 %"\n'
        return f'{bus}{pump}{loop}static_head = "{self.lift} m"\n'
