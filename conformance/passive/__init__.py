"""Checks on OpenADR traffic that happens anyway.

They read lxml trees and HTTP facts, never the typed messages, so that they do not share the codec's blind
spots.
"""
