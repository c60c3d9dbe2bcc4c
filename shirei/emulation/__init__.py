"""Emulated VENs and sites, run by themselves against anybody's control centre or broker."""
