"""Ask/tell optimization of noisy, expensive simulations."""

import os

# In a checkout, `strategies/` and `adapters/` lie beside this folder instead of inside it.
_root = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
if all(
    os.path.isfile(os.path.join(_root, *mark))
    for mark in (["setup.cfg"], ["strategies", "selection", "ocba_sb.py"])
):
    __path__.append(_root)
