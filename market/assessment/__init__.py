"""Assessment (アセスメント): whether a response meets its product, slot by slot."""
