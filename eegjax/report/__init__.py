"""Shows stored results to people: in the terminal, and as one HTML page with figures.

In: a `Run`, a `Comparison` or an `Audit`. Out: text, report.html, and its tables and figures as
files. Read `pages/run_report.py` first.
"""
