"""From edits to sound: the plan, the analysis behind it, the mix, and the cache."""
