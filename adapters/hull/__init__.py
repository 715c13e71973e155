"""Hull geometry, and a thin-ship resistance solver that needs no installation.

A hull is the port half of its surface, as an array of nodes [axis, j, i]: i runs from bow to stern
and j from deck to keel; x points along the ship, y to the side, and z up from the waterline.
Nothing is imported here, since each run of the solver starts with this package.
"""
