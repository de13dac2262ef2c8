"""The second stage: series that are made of the closed bars of other symbols.

A composite is such a series: a portfolio, the market or a basket.

    symbols' rows → outlet → closed bars → merge of the inputs → join → the composite's own row
"""
