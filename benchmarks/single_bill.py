"""One itemised Schedule 505 bill with a 3% tax: `book.bill` beside zen-engine's graph of it.

Both bill the same 1,000 usages, and every line is compared before anything is timed.
"""

import random
from datetime import date
from decimal import Decimal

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


def main():
    book, engine = tariffdsl.load("cascade-wa-gas"), zen_engine()
    start, end, rate = date(2018, 9, 1), date(2018, 10, 1), Decimal("0.03")
    usages = random.Random(505).choices(range(1, 9000), k=1000)

    def ours(usage):
        return book.bill("505", start=start, end=end, usage=usage, inputs={"municipal_tax": rate})

    for usage in usages:
        bill, found = ours(usage), engine.evaluate("505", {"usage": usage, "rate": 0.03})["result"]
        theirs = [Decimal(str(found[name])) for name in (*LINES, "tax")]
        assert [line.amount for line in bill.lines if line.amount] == list(filter(None, theirs))
        assert bill.total == Decimal(str(found["total"]))

    def totals():
        for usage in usages:
            _ = book.bill(
                "505", start=start, end=end, usage=usage, inputs={"municipal_tax": rate}
            ).total

    def peer():
        for usage in usages:
            _ = engine.evaluate("505", {"usage": usage, "rate": 0.03})["result"]["total"]

    seconds = best_of(60, {"book.bill": totals, "zen-engine": peer})
    seconds |= best_of(3, {"book.bill, reading its lines": lambda: [ours(n).lines for n in usages]})
    for name, taken in seconds.items():
        print(f"{name}: {taken / len(usages) * 1e6:.2f} µs a bill")
    report("zen-engine's time over ours", seconds["zen-engine"] / seconds["book.bill"], at_least=2)


if __name__ == "__main__":
    main()
