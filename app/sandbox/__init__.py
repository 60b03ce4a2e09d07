"""A local server that plays the gateways, as we read their documents. It is not the real thing.

It shares no signing or parsing code with the adapters, so one mistake cannot pass on both sides.
"""
