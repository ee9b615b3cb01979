"""From a problem and its networks to obligations. Only a claim knows its own kind."""
