"""Cases on what the plant answers and reports: the echo, the band, exclusion, and the 電源Ⅰ' command."""

import contextlib
from decimal import Decimal

from conformance.line.bench import ANSWER_SECONDS, Bench, Sent
from conformance.line.charting import moving
from conformance.line.moves import STALL_SECONDS, await_otm, go_to, move, nearby_kw, reach_kw, wait_for
from conformance.line.terms import ASSUMED, PRIME_TENDER, TENDER, TENDER_TESTS
from conformance.results import Text
from conformance.suite import Cases
from conformance.trial import Inconclusive, NotApplicable, Trial, Unjudged
from gateway.line.signals import CODES

cases = Cases[Bench]()

_CALL_SECONDS = 600


async def _hold_still(bench: Bench) -> float:
    """Stand a setpoint inside the band, so that the plant's plan cannot move it."""
    low, high = reach_kw(bench)
    margin = min(0.03 * bench.terms.rated_kw, (high - low) / 4)
    kw = bench.settable(min(max(bench.output_kw, low + margin), high - margin))
    await go_to(bench, kw)
    return kw


async def _check_unmoved(trial: Trial, bench: Bench, kw: float, sent: Sent, rule: str) -> None:
    await bench.watch(120, 5)
    trial.check(
        abs(bench.output_kw - kw) <= 2 * bench.terms.tolerance_kw,
        Text("The output left the setpoint that stood.", "出力が直前の指令値から変化しました。"),
        rule=rule,
        expected=f"{kw:,.0f} kW",
        actual=f"{bench.output_kw:,.0f} kW",
        evidence=sent.evidence,
    )


@cases.case("setpoint.echo", "Echoes each setpoint", "指令値の打ち返し")
@moving
async def echo(trial: Trial, bench: Bench) -> None:
    if "setpoint_echo_kw" not in bench.map.points:
        raise NotApplicable("Its map has no echo.", "指令値の打ち返し信号がありません。")
    for share in (0.02, 0.033, 0.047):
        sent = await bench.setpoint(nearby_kw(bench, share))
        wanted = bench.map.as_sent("setpoint_kw", sent.values["setpoint_kw"])

        def echoed(wanted: Decimal = wanted) -> bool:
            return bench.map.echoes(bench.status, wanted)

        trial.check(
            await wait_for(bench, echoed, ANSWER_SECONDS, 0.5),
            Text("The echo differs from the setpoint.", "打ち返しの値が指令値と一致しません。"),
            rule=TENDER_TESTS,
            expected=f"{wanted:,f} kW",
            actual=f"{bench.status['setpoint_echo_kw']:,f} kW",
            fix=Text(
                "Check the scale and word order at both ends.", "両端の倍率とワード順を確認してください。"
            ),
            evidence=sent.evidence,
        )


@cases.case("setpoint.outside-band", "Refuses a setpoint that it cannot run at", "運転可能範囲外の指令")
@moving
async def outside_band(trial: Trial, bench: Bench) -> None:
    bench.need("band_low_kw")
    here = await _hold_still(bench)
    assert bench.band_kw is not None
    (low, high), terms = bench.band_kw, bench.terms
    step = max(0.05 * terms.rated_kw, 3 * terms.tolerance_kw)
    outside = [max(high, terms.rated_kw) + step, low - step, high + step]
    kw = next((kw for kw in outside if terms.min_kw <= kw <= terms.max_kw), outside[0])
    leg = await move(bench, kw)
    if not leg.sent.taken:
        await _check_unmoved(trial, bench, here, leg.sent, ASSUMED)
        return
    if leg.sent.outcome == "written":
        bench.need("setpoint_echo_kw")
    low, high = bench.band_kw
    trial.check(
        leg.reached and low - terms.tolerance_kw <= kw <= high + terms.tolerance_kw,
        Text(
            "It took a setpoint outside its band, and did not switch band to reach it.",
            "出力帯の外の指令を受理しましたが、出力帯を切り替えて到達しませんでした。",
        ),
        rule=ASSUMED,
        # With an echo alone, a plant that limits the value afterwards has no way to say so.
        level="must" if "setpoint_sequence" in bench.map.points else "should",
        expected=Text(f"{kw:,.0f} kW refused or reached", f"{kw:,.0f} kW を拒否、または到達"),
        actual=f"{bench.output_kw:,.0f} kW",
        evidence=leg.sent.evidence,
    )


@cases.case("setpoint.excluded", "Reports exclusion, and then follows no setpoint", "OTMの使用/除外")
@moving
async def excluded(trial: Trial, bench: Bench) -> None:
    bench.need("otm_in_use")
    await _hold_still(bench)
    await bench.run.operate("exclude-otm", Text("switch OTM to excluded", "OTMの除外操作"))
    try:
        trial.check(
            await wait_for(bench, lambda: not bench.status["otm_in_use"], 30, 1),
            Text("It does not report that OTM is excluded.", "OTM除外が伝送されません。"),
            rule=TENDER,
        )
        # Once excluded it may go its own way, so it gets time to do that first.
        await bench.watch(120, 5)
        here, kw = bench.output_kw, nearby_kw(bench, 0.031)
        sent = await bench.setpoint(kw)
        await bench.watch(300, 5)
        followed = abs(bench.output_kw - kw) <= bench.terms.tolerance_kw
        trial.check(
            not followed and sent.outcome not in ("accepted", "band_switch"),
            Text("It took a setpoint while OTM was excluded.", "OTM除外中の指令を受理しました。"),
            rule=TENDER,
            expected=f"{here:,.0f} kW",
            actual=Text(
                f"{bench.output_kw:,.0f} kW; {sent.words.en}", f"{bench.output_kw:,.0f} kW、{sent.words.ja}"
            ),
            evidence=sent.evidence,
        )
    finally:
        await bench.run.operate("use-otm", Text("put OTM in use", "OTMの使用操作"))
    trial.check(
        await await_otm(bench, 30),
        Text("It does not report that OTM is in use again.", "OTM使用への復帰が伝送されません。"),
        rule=TENDER,
    )


@cases.case("band.reported", "Reports a band that it can run in", "バンド状態（運転可能出力帯）")
@moving
async def band(trial: Trial, bench: Bench) -> None:
    bench.need("band_low_kw")
    assert bench.band_kw is not None
    (low, high), tolerance = bench.band_kw, bench.terms.tolerance_kw
    shown = f"{low:,.0f} - {high:,.0f} kW"
    trial.measure(Text("Band, low", "出力帯 下限"), low, "kW")
    trial.measure(Text("Band, high", "出力帯 上限"), high, "kW")
    if not trial.check(
        low - tolerance <= bench.output_kw <= high + tolerance,
        Text("The output is outside the band that it reports.", "現在出力が伝送された出力帯の外にあります。"),
        rule=TENDER,
        expected=shown,
        actual=f"{bench.output_kw:,.0f} kW",
    ):
        return
    edges = [bench.rounded_into(edge, low, high) for edge in (low, high)]
    for edge in edges:
        leg = await move(bench, bench.settable(edge))
        trial.check(
            leg.reached,
            Text("It does not reach a setpoint inside its band.", "出力帯の中の指令値に到達しません。"),
            rule=TENDER,
            expected=f"{leg.goal_kw:,.0f} kW",
            actual=Text(
                f"{bench.output_kw:,.0f} kW; {leg.sent.words.en}",
                f"{bench.output_kw:,.0f} kW、{leg.sent.words.ja}",
            ),
            evidence=leg.sent.evidence,
        )
    if any(abs(bench.settable(edge) - edge) > tolerance for edge in edges):
        raise Inconclusive(
            f"--min-kw and --max-kw do not reach the ends of its band, {shown}.",
            f"--min-kw と --max-kw の範囲では、出力帯 {shown} の両端を確認できません。",
        )


@cases.case("command.call", "Answers a 電源Ⅰ' command, and carries it out", "電源Ⅰ'指令の了解と実施")
@moving
async def call(trial: Trial, bench: Bench) -> None:
    if "command_signal" not in bench.map.points:
        raise NotApplicable("Its map has no 電源Ⅰ' command.", "電源Ⅰ'指令の信号がありません。")
    await _hold_still(bench)
    kw = bench.rounded_into(nearby_kw(bench, 0.043), *reach_kw(bench), "command_kw")
    clock, tolerance = bench.run.clock, bench.terms.tolerance_kw
    start = int(clock.now().timestamp()) + _CALL_SECONDS
    # An absolute value, since a change against a plan that the tester does not know could leave the limits.
    command = {
        "command_id": start,
        "command_kw": kw,
        "command_start": start,
        "command_end": start + _CALL_SECONDS,
    }
    sent = await bench.command(command | {"command_signal": CODES["setpoint"]})
    try:
        if sent.outcome == "unable":
            raise Inconclusive(
                "It declined a call at 10 minutes' notice.", "10分前の指令は実施不能との応答でした。"
            )
        if not trial.check(
            sent.outcome in ("understood", "done"),
            Text('It answered neither "understood" nor "done".', "了解・完了のいずれの応答もありません。"),
            rule=PRIME_TENDER,
            actual=sent.words,
            evidence=sent.evidence,
        ):
            return
        await bench.watch(2 * _CALL_SECONDS - 40, 10)
        trial.check(
            abs(await bench.steady_kw() - kw) <= tolerance,
            Text(
                "The output is not at the command near its end.",
                "指令時間の終了前に指令値へ到達していません。",
            ),
            rule=PRIME_TENDER,
            expected=f"{kw:,.0f} kW",
            actual=f"{bench.output_kw:,.0f} kW",
            evidence=sent.evidence,
        )
        await bench.watch(40, 10)
        trial.check(
            await wait_for(bench, lambda: abs(bench.output_kw - kw) > 2 * tolerance, STALL_SECONDS),
            Text("It did not return by itself after the command.", "指令時間の終了後に自主復帰しません。"),
            rule=PRIME_TENDER,
            level="should",
        )
        # Its plan may lie outside the user's limits.
        await bench.setpoint(kw)
    finally:
        if sent.taken and clock.now().timestamp() < start + _CALL_SECONDS:
            with contextlib.suppress(Unjudged):
                await bench.command(command | {"command_signal": CODES["withdraw"]})
