"""The options of the commands that read files."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

StationFile = Annotated[Path, Argument(help="The station file, JSON or YAML.", metavar="STATION")]
Timezone = Annotated[str | None, Option(help="For times that have none, such as Europe/Berlin.", metavar="ZONE")]
DateOrder = Annotated[Literal["dmy", "mdy"] | None, Option(help="For dates like 01/02/2026.")]
RepeatedHour = Annotated[Literal["first", "second"] | None, Option(help="For a time that came twice in autumn.")]
Decimal = Annotated[Literal["point", "comma"] | None, Option(help="For CSV numbers like 1.234.")]
Interpolation = Annotated[
    Literal["linear", "step"] | None,
    Option(help="step: a value holds until the next, as nominations do. Default: step for periods, else linear."),
]
DayStart = Annotated[str | None, Option(help="When a gas day begins, for dates with no time.", metavar="HH:MM")]
MissingDays = Annotated[Literal["hold"] | None, Option(help="Carry a table of days or intervals across its gaps.")]
Mapping = Annotated[
    Path | None, Option(help="Ties an export's own names, units and signs to the station's.", metavar="FILE")
]
Directives = Annotated[Path | None, Option(help="Holds, lock-outs and vetoes: one, or a list.", metavar="FILE")]
