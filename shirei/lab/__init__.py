"""The running gateway, and the operations that scenarios, commands and the console share."""
