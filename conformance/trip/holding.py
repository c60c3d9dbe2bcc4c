"""A trip or a limit holds until it is released, and a restart changes nothing."""

import asyncio

from conformance.results import Text
from conformance.suite import Cases
from conformance.trial import NotApplicable, Trial
from conformance.trip.bench import Bench
from conformance.trip.checks import LINK, SURE_CONTROL, check_acknowledged, check_unmoved
from gateway.trip.messages import Action, Latch

cases = Cases[Bench]()

_HOLD_SECONDS = 30


@cases.case("latch.holds", "A trip stays latched", "遮断状態を保持する")
async def holds(trial: Trial, bench: Bench) -> None:
    await bench.tripped()
    tripped = bench.last
    await bench.send(bench.command(Action.TEST))
    await bench.send(bench.command(Action.WORK_LIMIT))
    bench.hang_up()
    await asyncio.sleep(_HOLD_SECONDS)
    await bench.status()
    check_unmoved(
        trial,
        bench,
        tripped,
        Text("The trip ended without a release.", "解除指令なしに遮断状態が解けました。"),
        Text("Only action 3 may end a latch.", "保持は action 3 でのみ解除してください。"),
    )


@cases.case("latch.release", "A release frees the plant", "解除指令で保持が解ける")
async def release(trial: Trial, bench: Bench) -> None:
    await bench.tripped()
    check_acknowledged(trial, await bench.send(bench.command(Action.RELEASE)), bench.route)
    trial.check(
        await bench.wait_for(lambda now: not now.latch, bench.target.confirm_seconds) is not None,
        Text("It is still latched after a release.", "解除指令の後も保持されたままです。"),
        rule=LINK,
        evidence=bench.evidence,
    )


@cases.case("limit.curtail", "It curtails without tripping", "遮断せずに抑制する")
async def curtail(trial: Trial, bench: Bench) -> None:
    await _come_down(trial, bench, Action.CURTAIL)
    trial.check(
        (bench.last.latch, bench.last.curtailed_to_kw) == (Latch.CURTAILED, bench.target.curtail_to_kw),
        Text("latch and curtailed_to_kw do not show it.", "latch と curtailed_to_kw に反映されません。"),
        rule=LINK,
        evidence=bench.evidence,
    )


@cases.case("limit.work", "It keeps to a work limit", "作業時の発電上限を守る")
async def work_limit(trial: Trial, bench: Bench) -> None:
    await _come_down(trial, bench, Action.WORK_LIMIT)
    trial.check(
        bench.last.work_limit_kw == bench.target.curtail_to_kw,
        Text("work_limit_kw does not show it.", "work_limit_kw に反映されません。"),
        rule=LINK,
        evidence=bench.evidence,
    )


async def _come_down(trial: Trial, bench: Bench, action: Action) -> None:
    if (limit_kw := bench.target.curtail_to_kw) is None:
        raise NotApplicable("No --curtail-to-kw was given.", "--curtail-to-kw の指定がありません。")
    # Far enough above the limit that a plant which does nothing cannot pass.
    before = await bench.running(above_kw=limit_kw + limit_kw // 10)
    most_kw, seconds = limit_kw + before.output_kw // 100, bench.target.curtail_seconds
    check_acknowledged(trial, await bench.send(bench.command(action, limit_kw)), bench.route)
    await bench.wait_for(lambda now: now.output_kw <= most_kw, seconds)
    name = Text(f"Output within {seconds:g} s", f"{seconds:g} 秒以内の出力")
    trial.measure(name, bench.last.output_kw, "kW", at_most=most_kw, rule=SURE_CONTROL)
    trial.check(
        bool(bench.last.breaker_closed),
        Text("It opened the breaker.", "遮断器が開放されました。"),
        rule=SURE_CONTROL,
        evidence=bench.evidence,
    )


@cases.case("restart.quiet", "A restart trips nothing", "装置の再起動で動作しない")
async def quiet(trial: Trial, bench: Bench) -> None:
    before = await bench.running()
    await bench.send(bench.command(Action.TEST))
    await bench.restart()
    after = await bench.after_a_while()
    check_unmoved(
        trial,
        bench,
        before._replace(operations=after.operations),  # the count need not survive
        Text("It acted on being restarted.", "再起動により動作しました。"),
        Text("Start from the stored latch.", "保存した保持状態から起動してください。"),
    )


@cases.case("restart.latched", "A trip outlives a restart", "再起動後も遮断状態を保持する")
async def latched(trial: Trial, bench: Bench) -> None:
    _, command = await bench.tripped()
    tripped = bench.last
    await bench.restart()
    after = await bench.after_a_while()
    fix = Text(
        "Keep the latch and last_sequence without power.",
        "保持状態と last_sequence は不揮発に保存してください。",
    )
    message = Text("The restart ended the trip.", "再起動で遮断状態が解けました。")
    check_unmoved(trial, bench, tripped._replace(operations=after.operations), message, fix)
    trial.check(
        after.last_sequence == command.sequence,
        Text("It forgot last_sequence.", "last_sequence が失われました。"),
        rule=LINK,
        expected=str(command.sequence),
        actual=str(after.last_sequence),
        fix=fix,
        evidence=bench.evidence,
    )
