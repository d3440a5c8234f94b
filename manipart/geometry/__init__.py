"""The paths under which version 0.1 defined public names. They stay for programs that use them."""
