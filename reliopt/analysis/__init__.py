"""One file a verb, each with its result class."""
