import gc
import os
import signal

# Workers already fill the cores, so threads would only slow the tests' own NumPy work and the start
# of each subprocess. NumPy is not loaded yet. `test_blas.py` turns the threads on again.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# A shell starts background jobs with Ctrl-C ignored, which the processes that tests interrupt would
# inherit. With a handler in place, they start with the default instead.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Spare the garbage collector its walks over every imported framework."""
    gc.freeze()
