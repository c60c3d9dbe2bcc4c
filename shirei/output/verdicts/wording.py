"""The words for verdicts, shared by the terminal and the pages."""

from conformance.results import Result, Text, Verdict

VERDICTS: dict[Verdict, Text] = {
    "pass": Text("pass", "合格"),
    "fail": Text("fail", "不合格"),
    "not_applicable": Text("not applicable", "対象外"),
    "inconclusive": Text("inconclusive", "判定不能"),
    "error": Text("tester error", "試験側エラー"),
}


def outcome(result: Result) -> Text:
    """The run in a few words, which never claim more than was seen."""
    if result.exit_status == 1:
        return Text("Failed", "不合格")
    if result.exit_status == 2:
        return Text("Could not judge", "判定できませんでした")
    if result.counts["fail"]:
        return Text("Passed, but for expected failures", "合格（既知の不合格を除く）")
    if result.counts["inconclusive"]:
        return Text("Passed what could be judged", "判定できた項目はすべて合格")
    return Text("Passed", "合格")
