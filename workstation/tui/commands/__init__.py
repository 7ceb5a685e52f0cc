"""Everything the user can do, a module to a topic. Each `COMMANDS` table feeds the keys, the help and the palette."""
