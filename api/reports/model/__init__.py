"""The report.html of `locate` and of the `model` commands."""
