"""The mathematics, on plain arrays. Read: model, limits, reformulation, program.

The letters are the paper's: N days, K submission hours, C classes, T horizon hours, D clusters.
R counts the resources, of which load itself is the first.
"""
