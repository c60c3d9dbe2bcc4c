"""The tester against pyoadr-ven 0.6.0, which --launch runs. Each cause was confirmed in its source."""

from pathlib import Path

import pytest

from tests.conformance.test_launch import launch

# Words of a cause, its cases, and where in pyoadr_ven it comes from.
CAUSES = {
    # oadr_20b.py: each message's exportAttributes writes it with no prefix.
    "schemaVersion needs the ei namespace": ["xml.schema"],
    # builders.py: OadrCreatedEventBuilder.build passes requestID=None, and the stored opt_type.
    "ei:eiResponse has no pyld:requestID": ["xml.schema"],
    "'none' is not one of 'optIn', 'optOut'": ["xml.schema"],
    # builders.py: build_metadata_oadr_report passes reportRequestID=None, and gives the unit no tag.
    "oadr:oadrReport has no ei:reportRequestID": ["xml.schema", "metadata.request-id"],
    "The schema expects power:powerReal": ["xml.schema", "metadata.well-known"],
    # agent.py: handle_oadr_event keeps the old requestID of a repeat, and the old number of a cancellation.
    "has the requestID of an earlier distribution": ["event.repeat", "ids.event-answers"],
    "is for another version": ["dispatch.cancel", "ids.event-answers"],
    # extractors.py: decode_ei_event never compares the start with the clock.
    "a new event that is already over": ["refuse.past"],
    # agent.py: service_vtn_request polls as soon as it has the registration's reply.
    "Other traffic came before the VEN's metadata": ["opening.metadata"],
}
# The profile's signal makes handle_oadr_distribute_event raise, which must not be held against these.
PASSES = ["signal.simple", "dispatch.change", "ids.ven"]


@pytest.mark.slow
def test_pyoadr_ven_shows_its_real_causes_and_no_others(shirei, tmp_path):
    select = ",".join({*PASSES, *(case for cases in CAUSES.values() for case in cases)})
    main = Path(__file__).with_name("pyoadr_main.py").as_posix()
    ran, result = launch(shirei, tmp_path, [main], "--select", select)
    # Whether an exception ends its process depends on whether it was inside a poll of its own.
    crashes = [cause for cause in result["causes"] if cause["cases"] == ["ven.keeps-running"]]
    assert all("Event.official_start is required" in cause["evidence"]["excerpt"] for cause in crashes)
    found = {
        next((words for words in CAUSES if words in cause["message"]), cause["message"]): cause["cases"]
        for cause in result["causes"]
        if cause not in crashes
    }
    assert found == CAUSES
    assert [case["id"] for case in result["cases"] if case["verdict"] == "pass"] == PASSES
    assert (ran.status, result["stopped"], result["dispatch"]["steps"]["cancel"]) == (1, "", "fails")
