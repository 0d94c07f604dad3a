"""The default models of earlier releases, with the parts that only they use. They still train."""
