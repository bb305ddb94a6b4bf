"""What is measured for the verdict and the report, and never given to a model.

In: trials. Out: their artefacts, spectra, places and signatures. Read `measures.py` first.
"""
