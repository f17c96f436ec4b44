"""A model of an output over a whole space, for any method or report that needs one."""
