"""Hypothesis strategies for whole tariffs, and for bills to put to them."""

from datetime import date, timedelta
from decimal import Decimal

from hypothesis import strategies as st

CHANGE = date(2020, 3, 1)
ZONES = ("north", "south", "Far West")
MODES = ("to nearest", "up to", "down to", "half-even to")


def decimals(most, places):
    return st.integers(0, most * 10**places).map(lambda n: Decimal(n).scaleb(-places))


prices = st.one_of(decimals(2, 5), decimals(90, 2), st.sampled_from(["0.005", "0.125", "0.5"]))
signed_prices = st.builds(str.format, st.sampled_from(["${}", "${}", "(${})"]), prices)
percents = st.one_of(decimals(30, 3), st.sampled_from(["2/3", "50"]))
roundings = st.builds(
    ", rounded {} ${}".format,
    st.sampled_from(MODES),
    st.sampled_from(["0.01", "0.05", "1", "0.001"]),
)
line_options = st.one_of(
    st.just(""),
    st.just(""),
    roundings,
    st.sampled_from(
        [
            ", not rounded",
            ", when usage > 100 therms",
            ", when season is summer",
            ", when senior",
            ', when zone is not "Far West"',
        ]
    ),
)
quantities = st.recursive(
    st.one_of(st.just("usage"), st.builds("{} therms".format, decimals(500, 1))),
    lambda inner: st.one_of(
        st.builds("({} + {})".format, inner, inner),
        st.builds("({} - {})".format, inner, inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "average"]), inner, inner),
        st.builds("abs({})".format, inner),
        st.builds("({} * factor)".format, inner),
        st.builds("({} / (factor - 1.5))".format, inner),
        st.builds("({} * days / 30 days)".format, inner),
        st.builds("({} rounded {} 0.5 Dth)".format, inner, st.sampled_from(MODES)),
        st.builds("(if {} < {} then {} else {})".format, inner, inner, inner, inner),
    ),
    max_leaves=4,
)


@st.composite
def charges(draw, name):
    kind = draw(st.sampled_from(["fixed", "unit", "blocks", "blocks", "zones", "bands", "seasons"]))
    options = draw(line_options)
    if kind == "fixed":
        per = draw(st.sampled_from(["month", "day", "year"]))
        return [f"charge {name}: {draw(signed_prices)} per {per}{options}"]
    if kind == "unit":
        unit = draw(st.sampled_from(["therm", "Dth"]))
        return [f"charge {name}: {draw(signed_prices)} per {unit} of {draw(quantities)}{options}"]
    if kind == "blocks":
        unit = draw(st.sampled_from(["therms", "therms", "Dth", "therms per day"]))
        sizes = draw(st.lists(st.integers(1, 600), min_size=1, max_size=3))
        keys = [f"{'next' if at else 'first'} {size} {unit}" for at, size in enumerate(sizes)]
        keys.append(draw(st.sampled_from(["rest", f"over {sum(sizes)} {unit}"])))
        options += draw(st.sampled_from(["", "", ", as one line"]))
    else:
        by, keys = {
            "zones": ("zone", ["north, south", '"Far West"']),
            "bands": ("usage", ["up to 100 therms", "under 500 therms", "from 500 therms"]),
            "seasons": ("season", ["summer", "winter"]),
        }[kind]
        options += f", by {by}"
    rows = [f"  {key}  {draw(signed_prices)}" for key in keys]
    return [f"charge {name} per therm of usage{options}:", *rows]


@st.composite
def revisions(draw, dates):
    lines = [dates, f"charge basic: ${draw(prices)} per month"]
    for at in range(draw(st.integers(1, 3))):
        lines += draw(charges(f"line_{at}"))
    minimum = draw(st.sampled_from([None, "basic", "$25 per month", "$1 per day, before riders"]))
    lines += [f"minimum: {minimum}"] * bool(minimum)
    if draw(st.booleans()):
        gross = draw(st.sampled_from(["", ", grossed up"]))
        lines.append(f"fee levy: {draw(percents)}% of subtotal{gross}")
    return ["schedule A", *(f"  {line}" for line in lines)]


@st.composite
def tariffs(draw):
    """The text of a book with no errors. Its schedule A changes on CHANGE."""
    settings = [
        "rate changes split quantities rounded to nearest 1 therm",
        "rate changes use the last day",
        "proration: days / 30 days, when days < 27 days or days > 36 days",
        "total rounded down to $0.05",
    ]
    chosen = draw(st.lists(st.sampled_from(settings), max_size=2, unique_by=lambda line: line[:4]))
    rider = ["applies to all schedules", "effective 2020-02-10 through 2020-06-15"]
    rider += draw(charges("adjustment"))
    return "\n".join(
        [
            'book "Generated"',
            *(f"  {line}" for line in chosen),
            "  input usage: therms",
            "  input factor: number, default 1",
            "  input senior: yes/no, default no",
            '  input zone: one of (north, south, "Far West"), default north',
            "  input tax_rate: percent, optional",
            "  seasons:",
            "    summer  May 15 through September 30",
            "    winter  October 1 through May 14",
            *draw(revisions("effective 2019-01-01")),
            *draw(revisions(f"effective {CHANGE}")),
            "rider R",
            *(f"  {line}" for line in rider),
            "rider T",
            "  applies to all schedules",
            "  tax sales: tax_rate of subtotal, when tax_rate is given",
            '  notice large "A large bill.", when usage > 1,000 therms',
            "",
        ]
    )


usages = st.one_of(
    st.integers(0, 2000),
    decimals(2000, 1),
    decimals(10**9, 3),
    st.sampled_from([0, 100, 500, Decimal("0.5"), 10**17]),
)


@st.composite
def bill_requests(draw):
    """Keyword arguments of `book.bill` for schedule A of `tariffs()`. A few are refused."""
    start = CHANGE + timedelta(draw(st.integers(-60, 240)))
    optional = {
        "factor": decimals(3, 2),
        "senior": st.booleans(),
        "zone": st.sampled_from(ZONES),
        "tax_rate": decimals(1, 4),
    }
    return {
        "start": start,
        "end": start + timedelta(draw(st.integers(1, 70))),
        "usage": draw(usages),
        "inputs": draw(st.fixed_dictionaries({}, optional=optional)),
    }
