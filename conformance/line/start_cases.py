"""Cases that take the plant off line and start it again."""

from conformance.line.bench import Bench
from conformance.line.charting import moving
from conformance.line.moves import await_otm, follow, go_off_line, go_on_line
from conformance.line.terms import STOP_HOURS, TENDER, TENDER_TESTS
from conformance.results import Text
from conformance.suite import Cases
from conformance.trial import Inconclusive, NotApplicable, Trial

cases = Cases[Bench]()

_DSS_HOURS = 3.5
_MODES_JA = {"very-hot": "ベリーホット", "hot": "ホット", "cold": "コールド", "very-cold": "ベリーコールド"}


def _need_leave_to_stop(bench: Bench) -> None:
    bench.need("order", "on_line", "otm_in_use")
    if not bench.terms.may_stop:
        raise Inconclusive(
            "It stops the plant, which needs --allow-stop.", "停止を伴うため --allow-stop が必要です。"
        )


def _never_on_line() -> Text:
    return Text(
        "It did not go on line within 24 hours of the order.", "起動指令から24時間以内に並列しません。"
    )


@cases.case("start.dss", "Is on line again within 3.5 hours (DSS)", "DSS（解列～並列）", knockout=True)
@moving
async def dss(trial: Trial, bench: Bench) -> None:
    if bench.terms.kind == "other":
        raise NotApplicable("For this kind of plant, DSS is by agreement.", "その他火力のDSSは別途協議です。")
    _need_leave_to_stop(bench)
    off = await go_off_line(bench)
    if trial.check(await go_on_line(bench), _never_on_line(), rule=TENDER):
        hours = (bench.samples[-2].seconds - off) / 3600  # when it was last seen off line
        trial.measure(
            Text("Off line to on line", "解列～並列"), round(hours, 2), "h", at_most=_DSS_HOURS, rule=TENDER
        )
        await await_otm(bench)


def _start_case(mode: str) -> None:
    least_hours, most_hours = STOP_HOURS[mode]

    @cases.case(
        f"start.{mode}",
        f"Reaches rated output in its declared time after a {mode.replace('-', ' ')} start",
        f"起動時間（{_MODES_JA[mode]}）",
        knockout=True,
    )
    @moving
    async def start(trial: Trial, bench: Bench) -> None:
        terms = bench.terms
        _need_leave_to_stop(bench)
        if mode not in terms.start_minutes:
            raise Inconclusive(
                f"No time is declared. Give --start-minutes {mode}=MINUTES.",
                f"申告値がありません。--start-minutes {mode}=分 を指定してください。",
            )
        if terms.max_kw < terms.rated_kw:
            raise Inconclusive("--max-kw is under rated output.", "--max-kw が定格出力未満です。")
        off = await go_off_line(bench)
        await bench.watch(least_hours * 3600, 600)
        ordered = bench.seconds
        if not trial.check(await go_on_line(bench), _never_on_line(), rule=TENDER_TESTS):
            return
        on, hours = bench.seconds, (bench.samples[-2].seconds - off) / 3600
        trial.measure(Text("Off line to on line", "解列～並列"), round(hours, 2), "h")
        trial.measure(Text("Order to on line", "起動指令～並列"), round((on - ordered) / 60, 1), "min")
        in_use = await await_otm(bench)
        if hours > most_hours:
            raise NotApplicable(
                f"It cannot be on line again within {most_hours:g} hours, so it has no such start.",
                f"{most_hours:g}時間以内に再並列できないため、このモードの起動はありません。",
            )
        rated = bench.settable(terms.rated_kw)
        if trial.check(
            in_use and (await bench.setpoint(rated)).taken and await follow(bench, rated),
            Text("It did not reach rated output.", "定格出力に到達しません。"),
            rule=TENDER_TESTS,
            actual=f"{bench.output_kw:,.0f} kW",
        ):
            trial.measure(
                Text("Order to rated output", "起動指令～定格出力"),
                round((bench.seconds - ordered) / 60, 1),
                "min",
            )
            trial.measure(
                Text("On line to rated output", "並列～定格出力"),
                round((bench.samples[-2].seconds - on) / 60, 1),
                "min",
                at_most=terms.start_minutes[mode],
                rule=TENDER_TESTS,
            )


for _mode in STOP_HOURS:
    _start_case(_mode)
