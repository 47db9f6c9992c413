"""`stopwatch.py REPORT COMMAND...` runs COMMAND and writes its seconds and peak resident bytes to REPORT.

A child's peak memory starts at that of its parent, so the parent has to be a process as small as this one.
"""

import os
import sys
import time

start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
seconds = time.perf_counter() - start
with open(sys.argv[1], "w") as report:
    print(seconds, 1024 * usage.ru_maxrss, file=report)
sys.exit(os.waitstatus_to_exitcode(status))
