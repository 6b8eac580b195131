"""The suites of ``steingen bench``. Each module has a ``run`` that yields titled tables."""
