"""The recommendation: a plan, with what a dispatcher needs to judge it."""

from enum import StrEnum
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag

from schemas.arcs import RegulatorMode
from schemas.base import Message, Name, Output, Time
from schemas.directive import Directive
from schemas.forecast import Outage
from schemas.state import State, Transition, UnitChange, UnitId, flow_tag
from schemas.units import STANDARD_UNITS, UnitsOfMeasure

Status = Literal["ok", "degraded", "no_plan"]
Quantity = Literal["flow", "inlet_pressure", "outlet_pressure"]
Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = ("info", "warning", "critical")
PlannedFlow = Annotated[
    Annotated[float, Tag("<one>")] | Annotated[tuple[float, float], Tag("<ends>")], Discriminator(flow_tag)
]


class AlarmCode(StrEnum):
    UNIT_TRIPPED = "unit_tripped"
    TRANSITION_TIME_BROKEN = "transition_time_broken"
    TRANSITION_ASSUMED = "transition_assumed"
    TRANSITION_FAILED = "transition_failed"
    PRESSURE_LIMIT_RELAXED = "pressure_limit_relaxed"
    MEASUREMENT_OUT_OF_BOUNDS = "measurement_out_of_bounds"
    STATE_INCOMPLETE = "state_incomplete"
    STATE_INCONSISTENT = "state_inconsistent"
    METER_SET_ASIDE = "meter_set_aside"
    PLAN_MISMATCH = "plan_mismatch"
    UNKNOWN_MODE = "unknown_mode"
    STATE_STALE = "state_stale"
    SIGNAL_FAULT = "signal_fault"
    STATE_AHEAD = "state_ahead"
    STATES_DROPPED = "states_dropped"
    FORECAST_SHORT = "forecast_short"
    FORECAST_EXPIRED = "forecast_expired"
    FORECAST_MISMATCH = "forecast_mismatch"
    PRESSURE_DRIFT = "pressure_drift"
    IMBALANCE = "imbalance"
    UNMET_FLOW = "unmet_flow"
    UNMET_PRESSURE = "unmet_pressure"
    REFINEMENT_FAILED = "refinement_failed"
    SOLVER_FAILED = "solver_failed"
    NO_SAFE_PROCEDURE = "no_safe_procedure"
    ACTION_OVERDUE = "action_overdue"
    NO_RESPONSE = "no_response"
    SUPPLY_LOST = "supply_lost"
    UNIT_OUT_OF_RANGE = "unit_out_of_range"
    PRESSURE_NEAR_LIMIT = "pressure_near_limit"
    STATE_IMPLAUSIBLE = "state_implausible"
    FORECAST_IMPLAUSIBLE = "forecast_implausible"
    FIELD_IGNORED = "field_ignored"
    UNITS_ASSUMED = "units_assumed"
    DIRECTIVE_BROKEN = "directive_broken"
    DIRECTIVE_CONFLICT = "directive_conflict"
    DIRECTIVE_CONTRADICTED = "directive_contradicted"
    DIRECTIVE_UNUSABLE = "directive_unusable"
    DIRECTIVES_OFF = "directives_off"
    MINIMUM_RUN_CUT = "minimum_run_cut"
    START_DROPPED = "start_dropped"
    TIME_LIMIT = "time_limit"
    NO_PLAN = "no_plan"


_INFORMATIVE = (AlarmCode.UNMET_FLOW, AlarmCode.UNMET_PRESSURE, AlarmCode.IMBALANCE, AlarmCode.PLAN_MISMATCH)


class Alarm(Output):
    code: str
    """One of `AlarmCode`; later releases may add others."""
    severity: Severity
    message: str
    time: Time | None = None
    until: Time | None = None
    element: Name | None = None
    amount: float | None = None
    """In the message's units for a pressure or flow, in seconds for a time."""
    directive: Name | None = None
    """The id of the directive that it is about."""
    id: str | None = None
    """The same in each plan for as long as the condition lasts."""
    since: Time | None = None
    """The time of the first state whose plan had it."""

    @property
    def degrades(self) -> bool:
        """A rule was relaxed or an input is doubtful. Demand that cannot be met is neither."""
        return self.severity != "info" and self.code not in _INFORMATIVE


class BasedOn(Output):
    state_time: Time
    forecast_issued_at: Time


class Objective(Output):
    total: float
    pressure_slack: float
    flow_slack: float
    mode_changes: float
    unit_starts: float
    regulator_mode_changes: float
    regulator_moves: float
    compressor_moves: float
    energy: float = 0
    """The cost of fuel and electricity."""


class Rules(Output):
    """What a plan was made under, beyond the paper's model. The check judges it by these."""

    fuel_per_mwh: float = 0
    electricity_per_mwh: float = 0
    """A forecast's prices override both."""
    firmness: float = 1
    """The factor on the slack weights for a pressure band, and for a nomination that has no pressure forecast."""
    flows_first: float = 1
    """A further factor for such a nomination."""
    balanced: bool = False
    """Entries were scaled to the exits, since nothing can store the difference."""
    pipelines: bool = False
    """Long pipes are divided into cells, whose gas follows the true density."""
    shortest_step_s: float = 0
    """Gas is stored as if the first step lasted at least this long."""
    procedures: bool = False
    """Each action has a safe procedure, or an alarm says that it has none."""
    reconciled: bool = False
    """Pressure forecasts were reconciled with the meters, and the plan departs from them only slowly."""


class Pipeline(Output):
    """A long pipe. The lists hold the values between its equally long cells, from its `from` end on."""

    line_pack: float
    """In 1000 m³."""
    pressures: list[float] = []
    flows: list[float] = []


class Snapshot(Output):
    """The station at one time."""

    time: Time
    operation_mode: Name
    regulators: dict[Name, RegulatorMode]
    pressures: dict[Name, float]
    flows: dict[Name, PlannedFlow]
    inflows: dict[Name, float]
    line_pack: float | None = None
    """The gas in all pipes, in 1000 m³, where the station has pipelines."""
    pipelines: dict[Name, Pipeline] = {}

    def flow_at_ends(self, arc: str) -> tuple[float, float]:
        flow = self.flows[arc]
        return flow if isinstance(flow, tuple) else (flow, flow)


class Demand(Output):
    """The forecast at a step: pressures by boundary node, inflows by fence group. Any may be missing."""

    pressures: dict[Name, float]
    inflows: dict[Name, float]
    pressures_min: dict[Name, float] = {}
    pressures_max: dict[Name, float] = {}
    reconciled: dict[Name, float] = {}
    """What the plan takes in place of a forecast pressure."""
    idle: list[Name] = []
    """Boundaries whose pressure it does not aim for, since no gas is nominated that could move it."""


class UnitPoint(Output):
    """A running unit. Its pressures are those at the machine, inside its station's losses."""

    compressor_station: Name
    unit: Name
    inlet_pressure: float
    outlet_pressure: float
    flow: float
    recycled_flow: float = 0
    """Through its own anti-surge valve. The figures below count it; `flow` does not."""
    volumetric_flow_m3_per_s: float
    pressure_ratio: float
    speed_per_min: float | None = None
    power_kw: float
    power_limit_kw: float
    surge_margin_percent: float | None = None
    """By how much the flow may fall, at the same head, before the surge line."""


class Step(Snapshot):
    flow_direction: Name
    demand: Demand | None = None
    units: list[UnitPoint] = []
    """With refined physics only."""


class Move(Output):
    element: Name
    from_setting: Name = Field(alias="from")
    to_setting: Name = Field(alias="to")


class Reason(Output):
    """Why a switch is recommended."""

    kind: Literal["under_way", "trip", "outage", "directive", "demand", "limits", "preparation", "cost"]
    message: str
    element: Name | None = None
    time: Time | None = None
    amount: float | None = None
    directive: Name | None = None
    """The id of the directive that forces the switch."""


class Instruction(Output):
    """One step of a procedure. For a unit, `element` is its compressor station; for a wait, what opens after it."""

    kind: Literal["move", "start_unit", "stop_unit", "wait"]
    text: str
    element: Name | None = None
    unit: Name | None = None
    setting: Name | None = None
    difference_max_bar: float | None = None
    """A wait ends once the pressure difference across `element` is down to this."""
    seconds: float | None = None
    """Or it lasts this long from the start of `unit`, which warms up."""
    done: bool = False


class Action(Output):
    kind: Literal["mode_change", "regulator_change"]
    start_time: Time
    switch_time: Time
    """When the new setting takes hold: the time of its step."""
    end_time: Time
    from_mode: Name
    to_mode: Name
    elements: list[Move]
    start_units: list[UnitId] = []
    stop_units: list[UnitId] = []
    under_way: bool = False
    reason: Reason | None = None
    procedure: list[Instruction] = []
    """The moves in a safe order."""
    in_procedure: bool = False
    """These regulator moves are steps of the mode change with the same `switch_time`, and are made in its order."""
    overdue_since: Time | None = None
    """When it should have begun, if nobody has begun it."""


class Change(Output):
    """A difference from the previous recommendation's actions."""

    kind: Literal["added", "dropped", "moved"]
    message: str
    time: Time
    """The earliest start that the change affects."""
    action_index: int | None = None


class SolverReport(Output):
    method: str
    physics: str = "linear"
    seconds: float
    stages: dict[str, float] = {}
    warm_started: bool = False
    timed_out: bool = False
    failures: int = 0
    """Programs that the solver could neither solve nor prove infeasible."""
    lower_bound: float | None = None
    search_key: str | None = None
    """Opaque. While it stays the same, a re-plan may skip the search for other modes."""
    search_cost: float | None = None
    """The cost before refinement, which that decision goes by."""


class Gap(Output):
    """The largest differences at the boundary between the previous plan and the state that followed it."""

    pressure_bar: float
    flow_1000m3_per_h: float


class HoldTime(Output):
    """How long a delivery point stays above its minimum. A time is null if it holds to the end of the horizon."""

    node: Name
    pressure_min: float
    unchanged_s: float | None = None
    """If the station keeps its mode and its operating points."""
    tripped_s: float | None = None
    """If the running units trip now."""


class Control(Output):
    """What the controller of an active regulator or compressor station holds, and the limits that override it."""

    quantity: Quantity
    value: float
    inlet_pressure_min: float
    outlet_pressure_max: float
    flow_max: float


class Recommendation(Message):
    station: Name
    units_of_measure: UnitsOfMeasure = STANDARD_UNITS
    status: Status
    based_on: BasedOn
    current: Snapshot | None = None
    """The state that the plan starts from, with what was not measured filled in."""
    reported: State | None = None
    """The state as it was sent, in this message's units."""
    positions: dict[Name, Name] = {}
    """The valves and compressor stations that are reported otherwise than `current`'s mode has them."""
    unresponsive: dict[Name, Name] = {}
    """The elements that did not follow advice in an emergency, and the setting that the plan leaves each in."""
    transition: Transition | None = None
    """The transition that the plan takes as a fact."""
    outages: list[Outage] = []
    """Those of the forecast that reach into the horizon."""
    tripped_units: list[UnitId] = []
    directives: list[Directive] = []
    """Those that hold now or later."""
    unit_changes: list[UnitChange] = []
    """Each unit's last start or stop, where it is known."""
    warming_units: list[UnitChange] = []
    """Those that are taken to be warming up, each since the start that was advised."""
    rules: Rules = Rules()
    objective: Objective | None = None
    energy_mwh: float | None = None
    """The units' shaft energy over the horizon, with refined physics."""
    steps: list[Step] = []
    controls: dict[Name, Control] = {}
    """For the first step, by element."""
    hold_times: list[HoldTime] = []
    actions: list[Action] = []
    changes: list[Change] = []
    alarms: list[Alarm] = []
    gap: Gap | None = None
    solver: SolverReport

    @property
    def current_mode(self) -> str | None:
        return self.current.operation_mode if self.current else None

    @property
    def loss_of_plant(self) -> Alarm | None:
        """The alarm that the state's sender has lost the plant. A state that is merely old gives a warning."""
        stale = (alarm for alarm in self.alarms if alarm.code == AlarmCode.STATE_STALE)
        return next((alarm for alarm in stale if alarm.severity == "critical"), None)

    @property
    def to_do(self) -> list[Action]:
        """The actions, without those that another's procedure has in it."""
        return [action for action in self.actions if not action.in_procedure]

    def with_alarms(self, *alarms: Alarm) -> Self:
        """A copy with more alarms, the worst first, and with the status that they call for."""
        ordered = sorted([*self.alarms, *alarms], key=lambda alarm: -SEVERITIES.index(alarm.severity))
        degraded = self.status == "ok" and any(alarm.degrades for alarm in ordered)
        return self.model_copy(update={"alarms": ordered, "status": "degraded" if degraded else self.status})

    def without_plan(self, cause: str) -> Self:
        empty = self.model_copy(
            update={"status": "no_plan", "objective": None, "steps": [], "actions": [], "changes": []}
        )
        return empty.with_alarms(Alarm(code=AlarmCode.NO_PLAN, severity="critical", message=f"No plan: {cause}."))
