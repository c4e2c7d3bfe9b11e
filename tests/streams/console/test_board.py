"""Which of a station's plans the console keeps."""

from types import SimpleNamespace

from streams.console.board import Board
from streams.settings import ConsoleSettings
from streams.topics import Topics
from tests.support import small


def test_a_withdrawal_takes_the_console_back_from_a_state_that_was_dated_ahead():
    settings = ConsoleSettings.load(broker="127.0.0.1:9", stations=".")
    board, topic = Board(settings), Topics.of(settings).recommendations
    ahead, real = (small.planned(small.station(), small.state(minute), small.forecast()) for minute in (9, 1))

    def shown_after(plan):
        board.take([SimpleNamespace(topic=topic, key="small", value=plan.to_json(), timestamp=0)])
        return board.entries["small"].plan

    assert shown_after(ahead).based_on == shown_after(real).based_on == ahead.based_on
    assert shown_after(real.without_plan("the last one rested on a later state")).status == "no_plan"
    assert (shown_after(real).status, board.entries["small"].history[-1].time) == ("ok", small.at(1))
