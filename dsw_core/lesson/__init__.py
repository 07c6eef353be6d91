"""What the Why debias page computes.

Start with `scene.py`. `distortions.py` shows what happens to the spectrum, and `biases.py` what
that does to the estimates. `scatter.py` is about what is left once the bias is gone.
`captions.py` puts the numbers into sentences.
"""
