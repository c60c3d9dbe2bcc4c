"""Statements and tender results as documents."""

from shirei.output.statements.statement import statement_document

__all__ = ["statement_document"]
