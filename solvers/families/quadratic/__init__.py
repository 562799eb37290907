"""What the quadratic losses share: sieving, the scan for violations, and the reduced Hessian.

With S = A A' and Y = M A, the loss is |Y|^2 / 2 - tr(QM), and everything works on A and Y.
"""
