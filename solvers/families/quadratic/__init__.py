"""The quadratic losses, D-trace and column-wise, and the methods that minimise them.

With S = A A' and Y = M A, the loss is |Y|^2 / 2 - tr(QM), and everything works on A and Y.
"""
