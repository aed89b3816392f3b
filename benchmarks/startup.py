"""`tariffc bill` on the largest book as a new process, beside importing its three libraries."""

import subprocess
import sys
from pathlib import Path

from harness import best_of, report

BILL = "bill cascade-wa-gas 505 --start 2018-09-01 --end 2018-10-01 --usage 4500"


def main():
    ours = [str(Path(sys.executable).with_name("tariffc")), *BILL.split()]
    imports = [sys.executable, "-c", "import lark, attrs, click"]
    assert b"2,864.09" in subprocess.check_output(ours)  # also warms the private cache
    seconds = best_of(
        20,
        {
            "bill": lambda: subprocess.check_output(ours),
            "imports": lambda: subprocess.check_output(imports),
        },
    )
    print(
        f"tariffc bill: {seconds['bill'] * 1e3:.0f} ms; the imports:"
        f" {seconds['imports'] * 1e3:.0f} ms"
    )
    report("Our time over the imports'", seconds["bill"] / seconds["imports"], at_most=4)


if __name__ == "__main__":
    main()
