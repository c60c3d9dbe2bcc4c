"""A plant controller: decides what a device does with the line's orders, and what it reports."""

from datetime import datetime, timedelta

from emulators.device import Device, Instruction
from gateway.line.rtu import Command
from gateway.line.signals import Answer, RunOrder
from groundwork.flows import upward_sign

_MOST_STRETCHES = 256
# A command is done once the power is this close to it, as a share of the change that it asks for.
_DONE_WITHIN = 0.1
_BAND_PERIOD = timedelta(minutes=30)


class Controller:
    """Any device as a `gateway.line.rtu.Plant`.

    A 電源Ⅰ' command ends the setpoint that stood and excludes OTM. Afterwards the plan applies.
    """

    def __init__(self, device: Device) -> None:
        self.device = device
        self.excluded = False
        """The switch in the plant's control room. The setpoint that stands is kept."""
        self._setpoint_kw = device.settings.standing_setpoint_kw
        self._fed_hz: float | None = None
        self._commands: list[Command] = []
        self._band: tuple[datetime, float, float] | None = None

    def report(self, now: datetime) -> dict[str, float]:
        self._advance(now)
        low, high = self._band_kw(now)
        running = self._running(now)
        return {
            "output_kw": self.device.power_kw,
            "energy_kwh": self.device.energy_kwh,
            "band_low_kw": low,
            "band_high_kw": high,
            "setpoint_echo_kw": self._setpoint_kw or 0,
            "otm_in_use": self._in_use(now),
            "on_line": True,
            "frequency_hz": self._fed_hz or 0,
            "command_done": running.id if running and self._is_done(running, now) else 0,
        }

    def take_setpoint(self, kw: float, now: datetime) -> Answer:
        self._advance(now)
        if not self._in_use(now):
            return "excluded"
        answer = self._judge_setpoint(kw, now)
        if answer != "outside_band":
            self._stand(kw, now)
        return answer

    def take_order(self, order: RunOrder, now: datetime) -> Answer:
        self._advance(now)
        if self.excluded:
            return "excluded"
        if order != "plan":
            return "unable" if self._running(now) else self._start_or_stop(order, now)
        self._stand(None, now)
        return "accepted"

    def take_command(self, command: Command, now: datetime) -> Answer:
        """A command with a part that is refused is dropped whole."""
        self._advance(now)
        others = [each for each in self._commands if each.id != command.id]
        parts = [each for each in self._commands if each.id == command.id and each.part < command.part]
        answer = self._judge_command(command, others + parts, now)
        kept = answer == "understood" and command.signal != "withdraw"
        self._commands = sorted([*others, *parts, command] if kept else others, key=lambda each: each.start)
        self._stand(self._setpoint_kw, now)
        return "done" if kept and command.start <= now and self._is_done(command, now) else answer

    def take_lfc(self, kw: float, now: datetime) -> None:
        self.device.follow_lfc(kw, now)

    def take_pulses(self, net: int, now: datetime) -> None:
        self.take_lfc(net * self.device.settings.lfc_pulse_kw, now)

    def take_frequency(self, hz: float | None, now: datetime) -> None:
        self._fed_hz = hz
        self.device.follow_frequency(hz, now)

    def _judge_command(self, command: Command, standing: list[Command], now: datetime) -> Answer:
        if command.signal == "withdraw":
            return "understood"
        if command.end <= max(command.start, now):
            return "invalid"
        if self.excluded:
            return "excluded"
        clashes = any(each.start < command.end and command.start < each.end for each in standing)
        if clashes or len(standing) >= _MOST_STRETCHES or self.device.refusal(_instruction(command), now):
            return "unable"
        return "understood"

    def _judge_setpoint(self, kw: float, now: datetime) -> Answer:
        low, high = self._band_kw(now)
        return "accepted" if low <= kw <= high else "outside_band"

    def _start_or_stop(self, order: RunOrder, now: datetime) -> Answer:
        return "unable"

    def _in_use(self, now: datetime) -> bool:
        return not self.excluded and self._running(now) is None

    def _band_kw(self, now: datetime) -> tuple[float, float]:
        """A device only says what it refuses, so its band is searched for, once in each period."""
        if self._band is None or now >= self._band[0]:
            planned = self.device.planned_kw(now)
            low, high = (self._furthest(round(planned), round(kw), now) for kw in self.device.span_kw(now))
            self._band = (now + _BAND_PERIOD, low, high)
        return self._band[1:]

    def _furthest(self, possible: int, towards: int, now: datetime) -> int:
        while possible != towards:
            step = 1 if towards > possible else -1
            kw = possible + step * ((abs(towards - possible) + 1) // 2)
            if self.device.refusal(
                Instruction(now + _BAND_PERIOD, now + 2 * _BAND_PERIOD, kw, "setpoint"), now
            ):
                towards = kw - step
            else:
                possible = kw
        return possible

    def _running(self, now: datetime) -> Command | None:
        return next((each for each in self._commands if each.start <= now < each.end), None)

    def _is_done(self, command: Command, now: datetime) -> bool:
        planned, upward = self.device.planned_kw(now), upward_sign(self.device.quantity)
        target = command.kw if command.signal == "setpoint" else planned + upward * command.kw
        return abs(self.device.power_kw - target) <= max(1.0, _DONE_WITHIN * abs(target - planned))

    def _stand(self, setpoint_kw: float | None, now: datetime) -> None:
        self._setpoint_kw = setpoint_kw
        instructions = list(map(_instruction, self._commands))
        until = instructions[0].start if instructions else None
        if setpoint_kw is not None and (until is None or until > now):
            instructions.insert(0, Instruction(now, until, setpoint_kw, "setpoint"))
        self.device.follow(instructions, now)

    def _advance(self, now: datetime) -> None:
        self.device.advance(now)
        if self._commands and self._commands[0].start <= now:
            self._setpoint_kw = None
            self._commands = [command for command in self._commands if command.end > now]


def _instruction(command: Command) -> Instruction:
    return Instruction(
        command.start, command.end, command.kw, "delta" if command.signal == "delta" else "setpoint"
    )
