"""One run behind a page: the inputs that are held, the clock, and the latest fault."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial

from lustre_py.errors import LustreError
from lustre_py.includes import without_installation
from lustre_py.reactive.machine.asynchronous import Asynchronous
from lustre_py.reactive.simulation.machine_stepping import MachineSteps
from lustre_py.web import messages
from lustre_py.web.controls import Control, controls_of
from lustre_py.web.messages import Inputs
from lustre_py.web.subject import Subject

_USUAL_PERIOD, _PICTURE_PERIOD = Fraction(1, 10), Fraction(1, 50)
_MOST_CHANNELS = 100  # of those made at run time, that get a control


class Session:
    """It keeps its own time, `now`, which the server matches to the wall clock."""

    def __init__(self, subject: Subject) -> None:
        self.subject, self.stepper = subject, subject.stepper
        units = [unit for shape in subject.executable.inputs for unit in shape.units] if subject.executable else []
        self.controls = controls_of(self.stepper.inputs, units, subject.drawable)
        self.period = subject.period or (_PICTURE_PERIOD if "Picture" in subject.scenes.values() else _USUAL_PERIOD)
        self.held: Inputs = {f.name: f.initial for c in self.controls if not c.is_event for f in c.fields}
        self.running = bool(subject.scenes) or self.stepper.takes_events
        self.fault = ""
        self.first_false: dict[str, int] = {}  # by the flow of a claim
        self.now = Fraction(0)
        self.channels: list[Control] = []  # made at run time, and still in use
        self._once: Inputs = {}
        self._timers: dict[str, tuple[Fraction, Fraction]] = {}  # the interval of each, and when it is next due
        self._attempt(self._begin)

    @property
    def first_step(self) -> int:
        """The steps that are taken unasked. A scene is an output, so there is none to draw until one is taken."""
        return int(bool(self.subject.scenes))

    @property
    def has_timers(self) -> bool:
        return bool(self._timers)

    @property
    def wait(self) -> Fraction | None:
        """The time until the next tick, if one is coming."""
        if self.stepper.takes_events:
            return min((due - self.now for _, due in self._timers.values()), default=None)
        return self.period

    def obey(self, command: messages.Command) -> None:
        match command:
            case messages.Hold(inputs, tap):
                self.held |= self._declared(inputs)
                if tap and self.running:
                    self._once |= self._declared(inputs)
            case messages.Send(inputs) if self.running and not self.stepper.takes_events:
                self._once |= self._declared(inputs)
            case messages.Send(inputs):
                self._attempt(partial(self._step, inputs))
            case messages.Step():
                self.running = False
                self.tick()
            case messages.Back():
                self.running = False
                self._attempt(partial(self._back_to, self.stepper.steps - 1))
            case messages.Restart():
                self._attempt(partial(self._back_to, 0))
            case messages.Run() | messages.Pause():
                self.running = isinstance(command, messages.Run)
            case messages.Period(milliseconds):
                self.period = Fraction(str(milliseconds)) / 1000

    def tick(self) -> None:
        """Moves on to the next period, or to the timers that are due first, and takes that step."""
        then = self.now + (self.wait or 0)
        due: Inputs = {name: "true" for name, (_, time) in self._timers.items() if time == then}
        self._attempt(partial(self._step, due, then))

    def idle(self, seconds: float) -> float:
        """Lets time pass, but stops short of the next tick. Returns how much did."""
        passed = Fraction(max(0, min(int(seconds * 1000), int((self.wait or 0) * 1000) - 1)), 1000)
        self.now += passed
        return float(passed)

    def _declared(self, inputs: Inputs) -> Inputs:
        """A channel is never held."""
        names = set() if self.stepper.takes_events else {signal.name for signal in self.stepper.inputs}
        return {name: value for name, value in inputs.items() if name in names}

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
            self.fault = ""
        except LustreError as error:
            self.fault, self.running = without_installation(str(error)), False

    def _begin(self) -> None:
        if self.stepper.steps < self.first_step:
            self._step({})
        else:
            self._survey()

    def _step(self, inputs: Inputs, time: Fraction | None = None) -> None:
        once, self._once = self._once, {}
        flows = self.stepper.step(self.held | once | inputs)
        for claim in self.subject.claims:
            if flows.get(claim.flow) is False:
                self.first_false.setdefault(claim.flow, self.stepper.steps - 1)
        self.now = self.now if time is None else time
        self._survey()

    def _back_to(self, steps: int) -> None:
        self.stepper.back(self.stepper.steps - max(steps, 0))
        self.first_false = {flow: step for flow, step in self.first_false.items() if step < self.stepper.steps}
        self._once, self._timers = {}, {}
        self._begin()

    def _survey(self) -> None:
        """Finds the timers and the other channels that the program has made, and still uses."""
        executable, engine = self.subject.executable, self.stepper.engine
        if not (executable and executable.makes_channels and isinstance(engine, MachineSteps)):
            return
        machine = engine.run_after(self.stepper.past).runner.machine
        assert isinstance(machine, Asynchronous)
        intervals = machine.timers()
        self._timers = {
            name: self._timers[name] if name in self._timers and self._timers[name][1] > self.now else (n, self.now + n)
            for name, n in intervals.items()
        }
        names = [name for name in machine.channels if name not in intervals][:_MOST_CHANNELS]
        if names != [control.name for control in self.channels]:
            shapes = [shape for name in names if (shape := executable.channel(name))]
            self.channels = [control for s in shapes for control in controls_of(s.signals, s.units, ())]
