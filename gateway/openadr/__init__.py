"""OpenADR 2.0b over simple HTTP: the link of the 簡易指令システム."""
