"""Packages and their data are listed by name, so make sure that the wheel lacks none."""

import subprocess
import sys
import zipfile

HOMES = {
    "tariffdsl/": "tariffdsl/",
    "compiler/": "",
    "tariffs/": "tariffdsl/tariffs/",
    "grammar/tariff.lark": "tariffdsl_compiler/grammar/tariff.lark",
}

tracked = subprocess.check_output(["git", "ls-files", *HOMES], text=True).splitlines()
wanted = {
    home + path.removeprefix(source)
    for path in tracked
    for source, home in HOMES.items()
    if path.startswith(source) and not path.startswith("tariffdsl/workbench/frontend/")
}
lacking = sorted(wanted - set(zipfile.ZipFile(sys.argv[1]).namelist()))
sys.exit(f"the wheel lacks {lacking}" if lacking else 0)
