"""The results of R. Žitko, arXiv:0908.0613, through the public client.

The paper's energies are in units of the full bandwidth W. Here D = 1, so W = 2.
"""
