"""Whatever touches the outside: running simulators and the command line."""
