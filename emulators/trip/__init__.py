"""An emulated plant controller on its routes, sound or with one fault."""
