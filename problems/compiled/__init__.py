"""The compiled back end: S2MPJ's description of a problem, turned into machine code.

constructor → structure → lowering → layout → cache → evaluator
"""
