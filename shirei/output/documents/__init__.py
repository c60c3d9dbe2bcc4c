"""One document model, rendered to the terminal, CSV, xlsx and HTML.

Nothing is imported here, since the commands load `options` before they know whether they will run.
"""
