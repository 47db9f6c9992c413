"""`stopwatch.py REPORT COMMAND...` runs COMMAND and writes its seconds and peak resident bytes to REPORT.

A child's peak memory starts at that of its parent, so the parent has to be a process as small as this one.
"""

import os
import sys
import time

_, report_file, *command = sys.argv
start = time.perf_counter()
child = os.posix_spawnp(command[0], command, os.environ)
_, status, usage = os.wait4(child, 0)
seconds = time.perf_counter() - start
with open(report_file, "w") as report:
    print(seconds, 1024 * usage.ru_maxrss, file=report)
sys.exit(os.waitstatus_to_exitcode(status))
