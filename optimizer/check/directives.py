"""The plan keeps its directives, or an alarm says which it does not keep, and when."""

from collections.abc import Iterator

from optimizer.check.table import PlanTable, Violation
from schemas.directive import Directive
from schemas.recommendation import AlarmCode, Step

_DECLARING = (AlarmCode.DIRECTIVE_BROKEN, AlarmCode.DIRECTIVE_CONFLICT)


def check_directives(table: PlanTable) -> Iterator[Violation]:
    for directive in table.plan.directives:
        alarms = [alarm for alarm in table.plan.alarms if alarm.directive == directive.id and alarm.code in _DECLARING]
        for index, step in enumerate(table.plan.steps):
            if table.overlaps(index, directive.from_time, directive.until) and not keeps(table, directive, step):
                declared = any(a.time and a.until and a.time <= step.time <= a.until for a in alarms)
                message = f"the plan does not keep that {directive.rule}"
                yield Violation("directive", message, directive.id, step.time, declared)


def keeps(table: PlanTable, directive: Directive, step: Step) -> bool:
    if directive.settings and directive.element in step.regulators:
        return step.regulators[directive.element] in directive.settings
    return allows_mode(table, directive, step.operation_mode)


def allows_mode(table: PlanTable, directive: Directive, name: str) -> bool:
    station, mode = table.station, table.station.operation_modes[name]
    if directive.unit is not None:
        return ((directive.compressor_station, directive.unit) in station.running_units(name)) == directive.running
    if directive.settings and directive.element:
        if directive.element in station.regulators:
            return any(mode.permits(directive.element, setting) for setting in directive.settings)
        return mode.setting(directive.element) in directive.settings
    return name not in (directive.forbidden_modes or []) and name in (directive.operation_modes or [name])
