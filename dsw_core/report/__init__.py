"""The numbers that a fit gives, with their errors, and the sentences about them.

Start with `estimate_rows.py`. `derived_quantities.py` carries errors over to what follows from
the parameters, such as the figures of `terrain.py`, and `printing.py` is how a result prints.
`summary_text.py` puts a fit into sentences, and `joint_text.py` a joint fit.
"""
