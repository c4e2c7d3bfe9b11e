from schemas.setpoints import Setpoints
from streams.client import Received
from streams.console.board import Board
from streams.settings import ConsoleSettings
from tests.support import small


def test_a_late_message_from_older_inputs_replaces_neither_the_plan_nor_the_setpoints():
    board, station = Board(ConsoleSettings(broker="127.0.0.1:9092", stations=".")), small.station()
    for minutes in (5, 0):
        plan = small.planned(station, small.state(minutes), small.forecast())
        outputs = {"recommendations": plan, "setpoints": Setpoints.from_plan(station, plan)}
        board.take([Received(f"gastwin.{topic}", "small", m.to_json().encode(), 0) for topic, m in outputs.items()])
    entry = board.entries["small"]
    assert entry.plan.based_on.state_time == entry.setpoints.state_time == small.at(5)
