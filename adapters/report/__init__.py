"""Plots of a result, and a page that says what it recommends and how sure that is."""

from asktell.adapters.report.page import report_html, write_report
from asktell.adapters.report.plots import plot_budget, plot_estimates, plot_pareto, plot_progress

__all__ = [
    "plot_budget",
    "plot_estimates",
    "plot_pareto",
    "plot_progress",
    "report_html",
    "write_report",
]
