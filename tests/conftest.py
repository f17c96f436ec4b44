import gc
import signal

# A shell starts background jobs with Ctrl-C ignored, which the processes that tests interrupt would
# inherit. With a handler in place, they start with the default instead.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Spare the garbage collector its walks over every imported framework."""
    gc.freeze()
