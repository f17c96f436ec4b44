import signal

# A shell starts background jobs with Ctrl-C ignored, which the processes that tests interrupt would
# inherit. With a handler in place, they start with the default instead.
signal.signal(signal.SIGINT, signal.default_int_handler)
