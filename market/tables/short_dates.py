"""Dates that are split over columns, or leave their year or month to a title."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

from groundwork.messages import msg_in
from market.tables.dates import ERAS, MONTHS, split_date
from market.tables.fields import CellError, Field
from market.tables.options import TableOptions, offer
from market.tables.titles import Titles
from market.tables.units import DITTO, plain

Span = tuple[date, date]

_WEEKDAY = r"(?: ?\([^\d()]{1,5}\)| ?[月火水木金土日]曜日?| [月火水木金土日])?"
SHORT_DATE = re.compile(
    rf"(?:(?P<month>\d\d?) ?[/月] ?(?P<day>\d\d?)日?|(?P<alone>\d\d?)日"
    rf"|(?P<named_day>\d\d?)-(?P<name>{'|'.join(MONTHS)}))"
    rf"{_WEEKDAY}(?P<rest> .*)?"
)
_BARE = re.compile(rf"(?:(?P<month>\d\d?)[-.]?(?=\d\d|(?<=[-.])\d))?(?P<day>\d\d?){_WEEKDAY}")
_YEAR = rf"(?:(?P<era>{'|'.join(ERAS)}) ?(?P<nth>\d\d?|元)|(?<![\d.-])(?P<year>(?:19|20)\d\d))"
_PERIOD = re.compile(
    rf"(?<![a-z]){_YEAR}(?:(?P<fiscal> ?年度)(?: ?(?P<of_fiscal>\d\d?)月)?"
    r"|(?: ?[年/.-] ?|(?=\d\d(?:\d\d)?(?!\d)))(?P<month>1[0-2]|0?[1-9])"
    r"(?:(?: ?[月/.-] ?)?(?P<day>\d\d?)(?![\d:分時コ]| ?min))?(?![\d-])"
    r"| ?年)"
)
_NAMED_MONTH = re.compile(rf"\b({'|'.join(MONTHS)})[a-z]*\.?,? ((?:19|20)\d\d)\b")
_UNTIL = re.compile(r"(?:[~〜]| - | to |から) ?(?:(\d\d?)[月/])?(\d\d?)(?:日|(?![\d年月/:.-]))")
_YEAR_LABEL, _MONTH_LABEL = (
    re.compile("^(?:対象|使用)?年(?![月度間報])"),
    re.compile("^(?:対象|使用)?月(?![日間報])"),
)
_OF_THE_FILE = re.compile(
    r"出力|作成|更新|印刷|発行|取得日|ダウンロード|検針日|契約|番号|現在|時点|update|export|print|creat|generated"
)


def date_field(fields: Mapping[str, Field], titles: Titles, options: TableOptions) -> Field | None:
    """The column of dates, with each written in full."""
    days = fields.get("date") or fields.get("day")
    if days is None:
        return None
    if any(sign in days.cells for sign in DITTO):
        days = replace(days, cells=["" if cell in DITTO else cell for cell in days.cells])
    first = plain(next(filter(str.strip, days.cells), ""))
    if re.fullmatch(r"[rh]\d{6}", first):
        return replace(days, cells=[re.sub(r"(\d\d)(\d\d)$", r".\1.\2", plain(cell)) for cell in days.cells])
    if re.fullmatch(r"\d{6}", first):  # which figure is the year is then asked, as for 26-07-20
        return replace(
            days, cells=[re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", plain(cell)) for cell in days.cells]
        )
    if split_date(first)[0]:
        return days
    above = [fields[name] for name in ("year_month", "year", "month") if name in fields]
    above = above[:1] if "year_month" in fields else above
    if above and not (above[-1] is fields.get("month") and re.search("[/月]", first)):
        days = _joined([*above, days])
    elif "year" in fields:
        days = _joined([fields["year"], days])
    full = in_full(days, titles, options, bare=True)
    if full is not days and not options.dated:
        _check_weekdays(days, full, fields.get("weekday"))
    return full


def _check_weekdays(written: Field, full: Field, beside: Field | None) -> None:
    """A title may name the month of the bill, or be left over from last month's form."""
    names = beside.cells if beside else written.cells
    for day, name in dict.fromkeys(zip(full.cells, names, strict=True)):
        said = re.search(r"(?:^|[( ])([月火水木金土日])(?![付時])", plain(name))
        parts = re.match(r"\d{4}-\d\d-\d\d", day)
        if said and parts and said[1] != "月火水木金土日"[date.fromisoformat(parts[0]).weekday()]:
            cause = msg_in(
                "cell",
                "would be {day} by the title, which is another day of the week. Give the first row's month "
                "with {option}.",
                day=parts[0],
                option=offer("dated", "YYYY-MM"),
            )
            raise written.error(full.cells.index(day), cause)


def _joined(parts: list[Field]) -> Field:
    def filled(field: Field) -> list[str]:
        cells, last = [], ""
        for cell in field.cells:
            text = re.sub(r"^(\d{4})(\d\d)$", r"\1/\2", plain(cell).rstrip("年度月"))
            if re.search("和暦|令和", field.heading) and re.fullmatch(r"\d\d?", text):
                text = f"r{text}"
            # A spreadsheet makes a month its first day.
            cells.append(last := re.sub(r"^(\d{4}[-/]\d\d?)[-/]0?1$", r"\1", text) or last)
        return cells

    rows = zip(*map(filled, parts[:-1]), map(plain, parts[-1].cells), strict=True)
    cells = ["/".join(row) if row[-1] else "" for row in rows]
    if "年度" in parts[0].heading:  # January to March are of the next year
        cells = [re.sub(r"\d+(?=/0?[1-3][/月])", lambda year: str(int(year[0]) + 1), cell) for cell in cells]
    return replace(parts[-1], cells=cells)


def in_full(field: Field, titles: Titles, options: TableOptions, *, bare: bool = False) -> Field:
    """`bare` admits a number as a day, in a column that is known to hold dates."""
    first = plain(next(filter(str.strip, field.cells), ""))
    if split_date(first)[0] or not (SHORT_DATE.fullmatch(first) or (bare and _BARE.fullmatch(first))):
        return field
    parts = field.distinct(lambda cell: _parts(plain(cell), options))
    written = list(dict.fromkeys(each[:2] for each in parts.values() if each))
    try:
        span = span_of(titles) or (span_of(titles, billed=True) if written[0][0] else None)
        found = _from(options.dated, written) if options.dated else _within(span, written)
    except CellError:
        cause = msg_in(
            "cell",
            "lacks its year or month, and no title settles it. Give the first row's with {option}.",
            option=offer("dated", "YYYY" if written[0][0] else "YYYY-MM"),
        )
        raise field.error(next(at for at, cell in enumerate(field.cells) if cell.strip()), cause) from None
    full = {cell: found[each[:2]] + each[2] if each else cell for cell, each in parts.items()}
    return replace(field, cells=[full[cell] for cell in field.cells])


def only_day(times: Field, titles: Titles, options: TableOptions) -> Field | None:
    """The dates of a table of times alone, whose title names its day."""
    if options.dated and options.dated.count("-") == 2:
        day = options.dated
    elif (span := span_of(titles)) and span[0] == span[1]:
        day = span[0].isoformat()
    else:
        return None
    # Only the first row is dated, so that times which pass midnight are refused. 0:00 may close the day.
    cells = [day, *[""] * (len(times.cells) - 1)]
    if re.fullmatch(r"0?0:00(?::00)?", plain(times.cells[-1])):
        cells[-1] = day
    return Field(cells, None, times.place)


def _parts(text: str, options: TableOptions) -> tuple[int, int, str] | None:
    """The month or 0, the day, and the time after them."""
    if found := SHORT_DATE.fullmatch(text):
        month = MONTHS.index(found["name"]) + 1 if found["name"] else int(found["month"] or 0)
        day, rest = int(found["day"] or found["alone"] or found["named_day"]), found["rest"] or ""
    elif found := _BARE.fullmatch(text):
        month, day, rest = int(found["month"] or 0), int(found["day"]), ""
    else:
        return None
    return (day, month, rest) if options.date_order == "dmy" and "/" in text else (month, day, rest)


def _from(dated: str, written: list[tuple[int, int]]) -> dict[tuple[int, int], str]:
    """From the first row's year or month on, passing into the next where the dates start again."""
    year, month, *_ = [*map(int, dated.split("-")), 0]
    if not (month or written[0][0]):
        raise CellError
    found = {}
    for before, at in pairwise([written[0], *written]):
        if at[0]:
            year += (before[0] - at[0] > 6) - (at[0] - before[0] > 6)
        else:
            year, month = divmod(
                year * 12 + month - 1 + (before[1] - at[1] > 20) - (at[1] - before[1] > 20), 12
            )
            month += 1
        found[at] = f"{year}-{at[0] or month}-{at[1]}"
    return found


def _within(span: Span | None, written: list[tuple[int, int]]) -> dict[tuple[int, int], str]:
    if span is None:
        raise CellError
    first, last = span
    found = {}
    for month, day in written:
        # A bill's month (7月分) may start in the month before.
        for margin in (0, 45) if month else (0,):
            days = [
                first + timedelta(count)
                for count in range(-margin, min((last - first).days, 800) + margin + 1)
            ]
            if fitting := [each for each in days if each.day == day and month in (0, each.month)]:
                break
        if len(fitting) != 1:
            raise CellError
        found[month, day] = fitting[0]
    # Days 20 to 31 and then 1 to 19 are not of one month, nor are April to March of one year.
    steps = [(after - before).days for before, after in pairwise(found.values())]
    if (
        steps
        and max(map(abs, steps)) > (300 if written[0][0] else 20)
        and (min(steps) < 0 or len(steps) == 1)
    ):
        raise CellError
    return {parts: day.isoformat() for parts, day in found.items()}


def span_of(titles: Titles, *, billed: bool = False) -> Span | None:
    """The days that the titles name. The day on which the file was made says nothing of them.

    `billed` admits the month of a bill, which gives a year but may follow the month of use.
    """
    spans: set[Span] = set()
    for row, line in enumerate(titles.cells):
        texts = []
        for column, cell in enumerate(line):
            above = titles.cells[row - 1] if row else []
            over = [] if re.search(r"\d", "".join(above)) else above[column : column + 1]
            labels = [
                each for each in (*line[max(column - 1, 0) : column], *over) if not re.search(r"\d", each)
            ]
            words = plain(" ".join([*labels, cell])).replace("出力期間", "")
            if not _OF_THE_FILE.search(words) and (billed or "請求" not in words):
                texts.append(plain(cell))
        with suppress(ValueError):
            spans.update(_spans(" ".join(texts)))
    years, months = (
        {value for _, value in titles.beside(label, re.compile(form).fullmatch) if value}
        for label, form in ((_YEAR_LABEL, r"20\d\d年?"), (_MONTH_LABEL, r"(?:0?[1-9]|1[0-2])月?"))
    )
    if len(years) == 1:
        month = months.pop().rstrip("月") + "月" if len(months) == 1 else ""
        spans.update(_spans(f"{years.pop()[:4]}年{month}"))
    if not spans:
        return span_of(titles.earlier, billed=billed) if titles.earlier else None
    # 2026年度 and 2026年7月 agree, and the second says more.
    narrowest = min(spans, key=lambda span: span[1] - span[0])
    if narrowest[0].day == 1 and narrowest[0] != narrowest[1] and (used := _used_near(titles, narrowest)):
        return used
    ranges = [span for span in spans if span[0] != span[1] and span[0].day != 1]
    if len(ranges) == 1:
        return ranges[0]
    return narrowest if all(first <= narrowest[0] and narrowest[1] <= last for first, last in spans) else None


def _used_near(titles: Titles, bill: Span) -> Span | None:
    """From 2026年8月分 with 7月15日～8月14日, which has no year of its own."""
    text = plain(" ".join(cell for line in titles.cells for cell in line))
    day = r"(\d\d?)[月/] ?(\d\d?)日?"
    if (bill[1] - bill[0]).days < 31 and (found := re.search(rf"(?<![\d年/]){day} ?[~〜-] ?{day}", text)):
        month, first, until, last = map(int, found.groups())
        year = bill[0].year - (month > bill[0].month + 1)
        with suppress(ValueError):
            return date(year, month, first), date(year + (until < month), until, last)
    return None


def _spans(text: str) -> list[Span]:
    text = _NAMED_MONTH.sub(lambda found: f"{found[2]}/{MONTHS.index(found[1]) + 1}", text)
    text = re.sub(r"(?<=\d)-(?=\d\d?(?:-\d\d?)?(?![\d-]))|(?<=\d{4})-(?=\d\d?-\d\d?(?![\d-]))", "/", text)
    found = list(_PERIOD.finditer(text))
    spans = list(map(_span, found))
    if len(spans) == 2 and re.search(r"[~〜–—-]|to|から|至|終了", text[found[0].end() : found[1].start()]):
        return [(spans[0][0], spans[1][1])]
    if len(spans) == 1 and found[0]["day"] and (until := _UNTIL.search(text, found[0].end())):
        first = spans[0][0]
        last = date(first.year, int(until[1] or first.month), int(until[2]))
        return [(first, last if last >= first else last.replace(year=first.year + 1))]
    return spans


def _span(found: re.Match[str]) -> Span:
    year = int(found["year"] or ERAS[found["era"]] + int(found["nth"].replace("元", "1")))
    month = int(found["month"] or found["of_fiscal"] or 0)
    if found["day"]:
        return (day := date(year, month, int(found["day"]))), day
    if not month:
        first = date(year, 4 if found["fiscal"] else 1, 1)
        return first, first.replace(year=year + 1) - timedelta(1)
    year += bool(found["fiscal"]) and month < 4
    return date(year, month, 1), date(year + month // 12, month % 12 + 1, 1) - timedelta(1)
