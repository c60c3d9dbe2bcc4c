"""Outage plans (容量停止計画) of the capacity market, as OCCTO's notes on their adjustment give the rules."""
