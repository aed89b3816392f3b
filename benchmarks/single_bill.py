"""One Schedule 505 bill with a 3% tax, beside zen-engine and datalogic-py.

All bill the same 200 usages, and every line is compared before anything is timed.
"""

import random
from datetime import date
from decimal import Decimal

import datalogic_py
import zen
from harness import best_of, report

import tariffdsl

LINES = {
    "basic": "60",
    "first": "round(min([usage, 500]) * 0.65844, 2)",
    "next": "round(max([min([usage, 4000]) - 500, 0]) * 0.62450, 2)",
    "over": "round(max([usage - 4000, 0]) * 0.61937, 2)",
    "r581": "round(usage * -0.00314, 2)",
    "r582": "round(usage * -0.00151, 2)",
    "r583": "round(usage * -0.00312, 2)",
    "r597": "round(usage * 0.00320, 2)",
}
STEPS = {
    **LINES,
    "subtotal": f"max([{' + '.join(f'$.{name}' for name in LINES)}, 60])",
    "tax": "round($.subtotal * rate, 2)",
    "total": "$.subtotal + $.tax",
}


def zen_engine():
    expressions = [{"id": key, "key": key, "value": value} for key, value in STEPS.items()]
    graph = {
        "nodes": [
            {"id": "in", "name": "in", "type": "inputNode"},
            {
                "id": "bill",
                "name": "bill",
                "type": "expressionNode",
                "content": {"expressions": expressions},
            },
            {"id": "out", "name": "out", "type": "outputNode"},
        ],
        "edges": [
            {"id": "a", "sourceId": "in", "targetId": "bill"},
            {"id": "b", "sourceId": "bill", "targetId": "out"},
        ],
    }
    return zen.ZenEngine({"loader": {"type": "static", "content": {"505": graph}}})


def datalogic_rules():
    """The total, and the list of amounts, in cents. Prices are scaled to whole numbers by hand."""
    usage = {"var": "usage"}

    def cents(quantity, price, scale=1000):
        return {"floor": {"/": [{"+": [{"*": [quantity, price]}, scale // 2]}, scale]}}

    def block(first, last=None):
        reached = {"min": [usage, last]} if last else usage
        return {"max": [{"-": [reached, first]}, 0]} if first else reached

    lines = [
        6000,
        cents(block(0, 500), 65844),
        cents(block(500, 4000), 62450),
        cents(block(4000), 61937),
        *({"-": [cents(usage, price)]} for price in (314, 151, 312)),
        cents(usage, 320),
    ]
    subtotal = {"max": [{"+": lines}, 6000]}
    engine = datalogic_py.Engine()
    # The subtotal is whole, so rounding 103% of it is adding its rounded tax.
    total = engine.compile(cents(subtotal, 103, 100))
    return total, engine.compile([*lines, cents(subtotal, 3, 100)])


def main():
    book, engine = tariffdsl.load("cascade-wa-gas"), zen_engine()
    total_rule, amounts_rule = datalogic_rules()
    start, end, rate = date(2018, 9, 1), date(2018, 10, 1), Decimal("0.03")
    evaluator = book.evaluator("505", start=start, end=end, inputs={"municipal_tax": "3%"})
    usages = random.Random(505).choices(range(1, 9000), k=200)

    for usage in usages:
        bill = book.bill("505", start=start, end=end, usage=usage, inputs={"municipal_tax": rate})
        found = engine.evaluate("505", {"usage": usage, "rate": 0.03})["result"]
        theirs = [Decimal(str(found[name])) for name in (*LINES, "tax")]
        assert [line.amount for line in bill.lines if line.amount] == list(filter(None, theirs))
        assert bill.total == Decimal(str(found["total"])) == evaluator.total(usage=usage)
        assert bill.total * 100 == total_rule.evaluate({"usage": usage})
        cents = evaluator.amounts(usage=usage), amounts_rule.evaluate({"usage": usage})
        assert list(filter(None, cents[0])) == list(filter(None, cents[1]))

    def itemised(as_dict=False):
        for usage in usages:
            bill = book.bill(
                "505",
                start="2018-09-01",
                end="2018-10-01",
                usage=usage,
                inputs={"municipal_tax": "3%"},
                billed_on="2018-10-02",
            )
            _ = [(line.label, line.amount) for line in bill.lines]
            _ = bill.total, bill.notices, bill.due
            if as_dict:
                bill.to_dict()

    def totals():
        for usage in usages:
            _ = book.bill(
                "505", start=start, end=end, usage=usage, inputs={"municipal_tax": rate}
            ).total

    def zen_bills():
        for usage in usages:
            _ = engine.evaluate("505", {"usage": usage, "rate": 0.03})["result"]["total"]

    work = {
        "itemised bill": itemised,
        "with to_dict()": lambda: itemised(as_dict=True),
        "book.bill, total alone": totals,
        "zen-engine": zen_bills,
        "evaluator.total": lambda: [evaluator.total(usage=n) for n in usages],
        "datalogic-py, total": lambda: [total_rule.evaluate({"usage": n}) for n in usages],
        "evaluator.amounts": lambda: [evaluator.amounts(usage=n) for n in usages],
        "datalogic-py, amounts": lambda: [amounts_rule.evaluate({"usage": n}) for n in usages],
    }
    seconds = best_of(150, work)
    for name, taken in seconds.items():
        print(f"{name}: {taken / len(usages) * 1e6:.2f} µs a bill")
    for ours, peer, target in (
        ("itemised bill", "zen-engine", 1.2),
        ("book.bill, total alone", "zen-engine", 2),
        ("evaluator.total", "datalogic-py, total", 1.1),
        ("evaluator.amounts", "datalogic-py, amounts", 1.1),
    ):
        report(f"{peer}'s time over {ours}", seconds[peer] / seconds[ours], at_least=target)
    ratio = seconds["with to_dict()"] / seconds["zen-engine"]
    report("With to_dict(), over zen-engine's time", ratio, at_most=8)


if __name__ == "__main__":
    main()
