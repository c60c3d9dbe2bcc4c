import json
import pickle
from datetime import UTC, datetime

from gateway.trip.facts import PlantsChosen, Taken
from groundwork.messages import msg

NOW = datetime(2026, 7, 21, tzinfo=UTC)
CHOICE = PlantsChosen(
    at=NOW,
    resource="line",
    detected_at=NOW,
    need_kw=9000,
    taken=(
        Taken(plant="a", action="trip", shed_kw=8000, reason=msg("It is in the best choice found in time.")),
    ),
    short_kw=1000,
    shortfall="",
    proven_best=True,
    test=False,
)


def test_a_reason_is_still_translatable_after_the_relays_pipe_and_the_journal():
    stored = pickle.loads(pickle.dumps(CHOICE)).to_row().data
    line = PlantsChosen.from_row(stored, None).describe()
    assert line.ja == "a を遮断（8,000 kW）。時間内に見つかった最良の組合せに含まれます。"


def test_a_choice_that_a_release_stored_shows_the_japanese_that_it_held():
    stored = json.loads(CHOICE.model_dump_json()) | {"shortfall": "Short.", "shortfall_ja": "不足。"}
    stored["taken"][0] |= {"reason": "Old {words}.", "reason_ja": "昔の{理由}。"}
    line = PlantsChosen.from_row(json.dumps(stored), None).describe()
    assert line == "Trip a (8,000 kW). Old {words}. Short."
    assert line.ja == "a を遮断（8,000 kW）。昔の{理由}。不足。"
