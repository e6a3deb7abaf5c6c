"""One page for whoever decides: the ``answer`` in words, a ``figure``, and their ``rendering``."""
