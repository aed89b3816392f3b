from tariffdsl.cli import main

main(prog_name="tariffc")
