"""Cases that take the plant off line and start it again."""

from conformance.line.bench import Bench
from conformance.line.moves import await_otm, follow, go_off_line, go_on_line, moving
from conformance.line.terms import STOP_HOURS, TENDER, TENDER_TESTS
from conformance.suite import Cases
from conformance.trial import Inconclusive, NotApplicable, Trial
from groundwork.messages import msg

cases = Cases[Bench]()

_DSS_HOURS = 3.5
_START_TITLES = {
    "very-hot": msg("Reaches rated output in its declared time after a very hot start"),
    "hot": msg("Reaches rated output in its declared time after a hot start"),
    "cold": msg("Reaches rated output in its declared time after a cold start"),
    "very-cold": msg("Reaches rated output in its declared time after a very cold start"),
}
_NEVER_ON_LINE = msg("It did not go on line within 24 hours of the order.")


def _need_permission_to_stop(bench: Bench) -> None:
    bench.need("order", "on_line", "otm_in_use")
    if not bench.terms.may_stop:
        raise Inconclusive(msg("It stops the plant, which needs --allow-stop."))


@cases.case("start.dss", msg("Is on line again within 3.5 hours (DSS)"), knockout=True)
@moving
async def dss(trial: Trial, bench: Bench) -> None:
    if bench.terms.kind == "other":
        raise NotApplicable(msg("For this kind of plant, DSS is by agreement."))
    _need_permission_to_stop(bench)
    off = await go_off_line(bench)
    if trial.check(await go_on_line(bench), _NEVER_ON_LINE, rule=TENDER):
        hours = (bench.samples[-2].seconds - off) / 3600  # when it was last seen off line
        trial.measure(msg("Off line to on line"), round(hours, 2), "h", at_most=_DSS_HOURS, rule=TENDER)
        await await_otm(bench)


def _start_case(mode: str) -> None:
    least_hours, most_hours = STOP_HOURS[mode]

    @cases.case(f"start.{mode}", _START_TITLES[mode], knockout=True)
    @moving
    async def start(trial: Trial, bench: Bench) -> None:
        terms = bench.terms
        _need_permission_to_stop(bench)
        if mode not in terms.start_minutes:
            raise Inconclusive(msg("No time is declared. Give --start-minutes {mode}=MINUTES.", mode=mode))
        if terms.max_kw < terms.rated_kw:
            raise Inconclusive(msg("--max-kw is under rated output."))
        off = await go_off_line(bench)
        await bench.watch(least_hours * 3600, 600)
        ordered = bench.seconds
        if not trial.check(await go_on_line(bench), _NEVER_ON_LINE, rule=TENDER_TESTS):
            return
        on, hours = bench.seconds, (bench.samples[-2].seconds - off) / 3600
        trial.measure(msg("Off line to on line"), round(hours, 2), "h")
        trial.measure(msg("Order to on line"), round((on - ordered) / 60, 1), "min")
        in_use = await await_otm(bench)
        if hours > most_hours:
            raise NotApplicable(
                msg(
                    "It cannot be on line again within {hours:g} hours, so it has no such start.",
                    hours=most_hours,
                )
            )
        rated = bench.settable(terms.rated_kw)
        way = await follow(bench, rated) if in_use and (await bench.setpoint(rated)).taken else []
        if trial.check(
            bool(way),
            msg("It did not reach rated output."),
            rule=TENDER_TESTS,
            actual=f"{bench.output_kw:,.0f} kW",
        ):
            trial.measure(msg("Order to rated output"), round((way[-1].seconds - ordered) / 60, 1), "min")
            trial.measure(
                msg("On line to rated output"),
                round((way[-2:][0].seconds - on) / 60, 1),
                "min",
                at_most=terms.start_minutes[mode],
                rule=TENDER_TESTS,
            )


for _mode in STOP_HOURS:
    _start_case(_mode)
