"""Prints every speed and memory target as a Markdown table. Run it while the machine is otherwise idle."""

import importlib
import sys

SUITES = ["ising", "templates", "fields", "diagnose", "commands"]

if __name__ == "__main__":
    print("| what | measured | target | remark |\n| --- | ---: | ---: | --- |", flush=True)
    for suite in sys.argv[1:] or SUITES:
        importlib.import_module(suite).main()
