"""The inner loops of counting and of damage. Internal: use `Rainflow` and `WearTracker`.

    samples -> reversals.py -> legs.py -> stack.py -> a batch of cycles -> damage.py -> cells.py

`search.py` has the loops of `reversals.py`, and `pairing.py` is `stack.py` for many reversals.
The same source runs compiled and interpreted. It uses nothing but IEEE arithmetic in a fixed order,
so both give the same bits. Every kernel works in a workspace, which `layout.py` describes.
"""
