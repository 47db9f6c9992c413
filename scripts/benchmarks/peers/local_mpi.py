"""Open MPI, kept to this machine."""

import os

from benchmarks.bench import THREADS

LOCAL_MPI = {
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_ess_singleton_isolated": "1",  # a lone process need not wait for a daemon
}
MPIRUN = ("mpirun", "-n", str(THREADS), *(["--allow-run-as-root"] if os.geteuid() == 0 else []))
