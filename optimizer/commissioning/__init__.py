"""What an engineer gets wrong in a station's files, beyond what their schemas refuse."""

from optimizer.commissioning.finding import Finding as Finding
from optimizer.commissioning.finding import grouped
from optimizer.commissioning.gas import gas_findings
from optimizer.commissioning.layout import layout_findings
from optimizer.commissioning.limits import limit_findings
from optimizer.commissioning.machines import machine_findings
from optimizer.commissioning.piping import piping_findings
from optimizer.commissioning.settings import setting_findings
from optimizer.compressors.ranges import unusable_configurations
from schemas.station import Station


def odd_values(station: Station) -> list[Finding]:
    """Each quantity against its usual range and against the others."""
    checks = (gas_findings, limit_findings, piping_findings, machine_findings, setting_findings)
    return [finding for check in checks for finding in check(station)]


def quick_findings(station: Station) -> list[Finding]:
    """Those that need no solve. Odd values come first, since they are often the cause of the rest."""
    empty = [Finding("error", "", message) for message in unusable_configurations(station)]
    return [*grouped(odd_values(station)), *empty]


def findings(station: Station) -> list[Finding]:
    return [*quick_findings(station), *layout_findings(station)]
