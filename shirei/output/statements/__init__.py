"""Statements, OCCTO's N-1 forms and tender results as documents."""

from shirei.output.statements.statement import statement_document

__all__ = ["statement_document"]
